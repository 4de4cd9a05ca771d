// Finds the ids and the start tags in the text of a file. It needs no parser, since other files are only read as text.
import { attributesIn } from "../../editor/vocabulary.js";
import type { Span } from "../../types.js";
import { unescapeXml } from "../../ui/format.js";

const MARKUP = /<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|<([^\s<>/!?]+)(?:[^"'<>]|"[^"]*"|'[^']*')*>/gs;
/** In DITA, any other element is named by its topic's id, a slash, and its own. */
const DITA_TOPIC = /^(topic|concept|task|reference|glossentry|glossgroup|troubleshooting)$/;

interface StartTag extends Span {
  name: string;
  attributes: Map<string, string>;
}

/** The start tags whose source matches `filter`. */
export function* startTags(text: string, filter: RegExp): Generator<StartTag> {
  for (const { 0: source, 1: name, index: from } of text.matchAll(MARKUP)) {
    if (!name || !filter.test(source)) continue;
    const attributes = new Map(attributesIn(source).map(([name, value]) => [name, unescapeXml(value)]));
    yield { name, attributes, from, to: from + source.length };
  }
}

/** Each element that has an id, by the fragment that points at it. */
export function idsIn(text: string): Map<string, StartTag> {
  const ids = new Map<string, StartTag>();
  let topic: string | undefined;
  for (const tag of startTags(text, /\s(xml:)?id\s*=/)) {
    const id = tag.attributes.get("id");
    // DocBook and JATS have elements of these names too, but not as the root.
    const isTopic = DITA_TOPIC.test(tag.name) && (topic !== undefined || ids.size === 0);
    if (isTopic) topic = id;
    const fragment = tag.attributes.get("xml:id") ?? (id && topic && !isTopic ? `${topic}/${id}` : id);
    if (fragment && !ids.has(fragment)) ids.set(fragment, tag);
  }
  return ids;
}

/** A fragment that names no topic, or `.` for the one that it is in, finds the id in any. */
export function findId(text: string, fragment: string): Span | undefined {
  const [ids, id] = [idsIn(text), fragment.replace(/.*\//, "")];
  return ids.get(fragment) ?? ids.get(id) ?? [...ids].find(([other]) => other.endsWith(`/${id}`))?.[1];
}

/** The `href` of each XInclude. */
export function includesIn(text: string): string[] {
  return [...startTags(text, /^<[^\s:]+:include\s/)].flatMap(
    ({ attributes }) => attributes.get("href") ?? [],
  );
}
