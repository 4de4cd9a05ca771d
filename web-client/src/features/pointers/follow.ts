// Works out what an attribute's value points at, and goes there.
import type { Editor } from "../../editor/editor.js";
import { attributesIn } from "../../editor/vocabulary.js";
import { isAbsoluteUrl, resolvePath, unescapeUrl } from "../../project/paths.js";
import { Project } from "../../project/project.js";
import { h } from "../../ui/dom.js";
import { unescapeXml } from "../../ui/format.js";
import { findId, includesIn, startTags } from "./ids.js";

/** How many UTF-16 units on each side of the cursor are searched for the ends of a tag. */
const SCAN_RADIUS = 2000;
/** These hold one URL, which people write with its spaces. Any other attribute may hold a list. */
export const URL_ATTRIBUTE = /^((\w+:)?href|conref|conrefend|src|url|fileref|copy-to|schemaLocation)$/;
/** These hold pointers such as `#id`, or paths. Any other attribute is taken to, if it has a `#`. */
export const POINTER_ATTRIBUTE = /^(target|ref|corresp|ana|who|resp|sameAs|facs|wit|source|next|prev)$/;
export const IDREF_ATTRIBUTE = /^(linkend|endterm|rid|xpointer)$/;
const KEY_ATTRIBUTE = /^(con)?keyref$/;
/** The most files that are read for one pointer. */
export const MAX_FILES_READ = 20;

interface Pointer {
  attribute: string;
  value: string;
}

/** The value, or the item of a list, that is at an offset of the view. */
export function pointerAt({ view: { state } }: Editor, at: number): Pointer | undefined {
  const behind = state.sliceDoc(Math.max(0, at - SCAN_RADIUS), at);
  const start = at - behind.length + behind.lastIndexOf("<");
  const tag =
    /^<(?:[^"'>]|"[^"]*"|'[^']*')*/.exec(state.sliceDoc(Math.max(0, start), at + SCAN_RADIUS))?.[0] ?? "";
  for (const { 0: source, 1: attribute = "", 2: quoted = "", index } of tag.matchAll(
    /([^\s<>"'=]+)\s*=\s*("[^"]*"|'[^']*')/g,
  )) {
    const [value, offset] = [quoted.slice(1, -1), at - start - index - source.length + quoted.length - 1];
    if (offset < 0 || offset > value.length) continue;
    const { href = "", xpointer } = Object.fromEntries(attributesIn(tag));
    if (xpointer && ["href", "xpointer"].includes(attribute))
      return {
        attribute: "href",
        value: unescapeXml(`${href}#${/^element\(([^/)]*)/.exec(xpointer)?.[1] ?? xpointer}`),
      };
    const item = `${/\S*$/.exec(value.slice(0, offset))}${/^\S*/.exec(value.slice(offset))}`;
    return { attribute, value: unescapeXml(URL_ATTRIBUTE.test(attribute) ? value.trim() : item) };
  }
  return undefined;
}

export function isLikelyPointer({ attribute, value }: Pointer): boolean {
  const kinds = [URL_ATTRIBUTE, POINTER_ATTRIBUTE, IDREF_ATTRIBUTE, KEY_ATTRIBUTE];
  return value !== "" && (value.includes("#") || kinds.some((kind) => kind.test(attribute)));
}

export function selectId({ doc, session }: Editor, id: string): boolean {
  const span = findId(doc.toXml(), id);
  // Only the cursor goes there, so that a stray key does not replace the tag.
  if (span) session.select({ from: span.from, to: span.from });
  return span !== undefined;
}

export async function follow(editor: Editor, { attribute, value }: Pointer): Promise<void> {
  if (/^https?:\/\//i.test(value)) return offerLink(editor, value);
  const [url = "", fragment = ""] = IDREF_ATTRIBUTE.test(attribute) ? [] : value.split("#");
  const [id, isKey] = [unescapeUrl(value.includes("#") ? fragment : value), KEY_ATTRIBUTE.test(attribute)];
  const isOwn = !url || (!value.includes("#") && !isKey && !URL_ATTRIBUTE.test(attribute));
  if (isOwn && selectId(editor, id)) return;
  const { project, path: from = "" } = Project.around(editor.live) ?? {};
  if (!project) throw new Error(url ? "the document is not in a project" : `no element has the id ${id}`);

  const target = isKey
    ? await findKey(project, value)
    : url
      ? { from, url: value }
      : await findElsewhere(editor, project, from, id);
  if (/^https?:\/\//i.test(target.url)) return offerLink(editor, target.url);
  const [path, targetId] = [
    resolvePath(target.from, target.url),
    unescapeUrl(target.url.split("#")[1] ?? ""),
  ];
  if (path === undefined)
    throw new Error(`${target.url} is ${isAbsoluteUrl(target.url) ? "not a path" : "outside the project"}`);
  if (path === from && selectId(editor, targetId)) return;
  if (!(await project.entries()).some((entry) => entry.path === path))
    throw new Error(`the project has no file ${path}`);
  const link = project.linkTo(path, targetId ? { id: targetId } : undefined);
  if (editor.host.standalone) location.assign(link);
  else offerLink(editor, link);
}

/** Nothing outside the project is loaded unless the person asks for just that. */
function offerLink({ notices }: Editor, href: string): void {
  notices.toast(
    "That is on another page.",
    h("a", { href, target: "_blank", rel: "noreferrer" }, `Open ${new URL(href).host}`),
  );
}

/** A URL, and the file that it is relative to. */
interface Target {
  from: string;
  url: string;
}

/** The files that have some text, up to the limit. */
async function* filesWith(project: Project, q: string, filter = /./): AsyncGenerator<string> {
  let found = 0;
  for await (const { files } of project.pages("search", { q, case: "" })) {
    for (const { path } of files) if (filter.test(path) && found++ < MAX_FILES_READ) yield path;
  }
}

/** An id that this file lacks is in one that it includes, or in another part of the book that includes it. */
async function findElsewhere({ doc }: Editor, project: Project, from: string, id: string): Promise<Target> {
  const has = async (path: string) => findId(await project.text(path).catch(() => ""), id);
  const included = includesIn(doc.toXml()).flatMap((href) => resolvePath(from, href) ?? []);
  const url = `#${encodeURIComponent(id)}`;
  for (const path of included.slice(0, MAX_FILES_READ)) if (await has(path)) return { from: path, url };
  for (const quote of ['"', "'"])
    for await (const path of filesWith(project, `id=${quote}${id}${quote}`))
      if (await has(path)) return { from: path, url };
  throw new Error(`no element in the project has the id ${id}`);
}

/** Follows a DITA key through the first map that defines it. */
async function findKey(project: Project, reference: string): Promise<Target> {
  const [key = "", id] = reference.split("/");
  for await (const from of filesWith(project, key, /\.(dita|book)map$/)) {
    const tags = [...startTags(await project.text(from), /\skeys\s*=/)];
    const definition = tags.find(({ attributes }) => attributes.get("keys")?.split(/\s+/).includes(key));
    const href = definition?.attributes.get("href") ?? "";
    if (definition) return { from, url: id ? `${href.split("#")[0]}#${id}` : href };
  }
  throw new Error(`no map in the project defines the key ${key}`);
}
