// Suggests what an attribute's value could point at: the project's files, and ids in them.
import type { Completion, CompletionContext, CompletionResult } from "@codemirror/autocomplete";
import { splitName } from "../../api.js";
import type { Editor } from "../../editor/editor.js";
import { relativeUrl, resolvePath } from "../../project/paths.js";
import type { Project } from "../../project/project.js";
import { escapeXml, unescapeXml } from "../../ui/format.js";
import { tagSoFar } from "../completion.js";
import { IDREF_ATTRIBUTE, MAX_FILES_READ, POINTER_ATTRIBUTE, URL_ATTRIBUTE } from "./follow.js";
import { idsIn, includesIn } from "./ids.js";

export async function completeTarget(
  editor: Editor,
  project: Project | undefined,
  context: CompletionContext,
): Promise<CompletionResult | null> {
  const { attribute = "", quoted } = tagSoFar(context) ?? {};
  if (quoted === undefined) return null;
  const typed = `${/\S*$/.exec(quoted.slice(1))}`;
  const [from, own] = [splitName(editor.live.name)?.path ?? "", () => editor.doc.toXml()];
  const read = async (url: string) => {
    const path = resolvePath(from, unescapeXml(url));
    return path === from ? own() : path && project ? project.text(path).catch(() => "") : "";
  };
  const ids = (text: string, prefix: string): Completion[] =>
    [...idsIn(text)].map(([id, { name }]) => ({ label: prefix + escapeXml(id, `"'`), detail: name }));
  const idsNearby = async (prefix: string) => {
    const included = await Promise.all([...new Set(includesIn(own()))].slice(0, MAX_FILES_READ).map(read));
    return [own(), ...included].flatMap((text) => ids(text, prefix));
  };
  const result = (options: Completion[], length: number, validFor: RegExp) => ({
    from: context.pos - length,
    options,
    validFor,
  });

  const [url = "", fragment] = typed.split("#");
  if (fragment !== undefined && url) return result(ids(await read(url), ""), fragment.length, /^[^\s"'<#]*$/);
  if (fragment !== undefined) return result(await idsNearby("#"), typed.length, /^#[^\s"'<]*$/);
  if (IDREF_ATTRIBUTE.test(attribute)) return result(await idsNearby(""), typed.length, /^[^\s"'<#]*$/);
  if (!URL_ATTRIBUTE.test(attribute) && !POINTER_ATTRIBUTE.test(attribute)) return null;
  const entries = (await project?.entries().catch(() => [])) ?? [];
  const files = entries.filter(({ kind, path }) => kind !== "folder" && path !== from);
  const options = files.map(({ path }) => ({ label: relativeUrl(from, path).replaceAll("'", "%27") }));
  return result(options, typed.length, /^[^\s"'<#]*$/);
}
