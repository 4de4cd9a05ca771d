// A start tag as text without its brackets, such as `hi rend="bold"`.
import type { Doc } from "../doc.js";
import type { XmlNode } from "../tree.js";
import type { Span } from "../types.js";
import { unescapeXml } from "../ui/format.js";
import { attributesIn } from "./vocabulary.js";

export const nameIn = (tag: string) => /^\S*/.exec(tag)?.[0] ?? "";

/** Wraps a span in a tag, in such a way that colleagues' typing stays inside. */
export function wrapIn(doc: Doc, { from, to }: Span, tag: string): XmlNode {
  const node = doc.wrap(from, to, nameIn(tag));
  for (const [name, value] of attributesIn(tag)) node.setAttribute(name, unescapeXml(value));
  return node;
}
