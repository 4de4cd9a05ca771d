// Finds the nodes next to a span by scanning the text. Unlike `children`, that costs the same among a million
// siblings as among ten.
import type { Doc } from "../doc.js";
import type { XmlNode } from "../tree.js";
import type { Span } from "../types.js";

/** How many UTF-16 units are read from the document at a time. */
const CHUNK_LENGTH = 1024;

/** Up to `CHUNK_LENGTH` units from one end of a span, without cutting a character in two. */
export function textAtEnd(doc: Doc, { from, to }: Span, end: "first" | "last"): string {
  const take = (length: number) =>
    end === "first" ? doc.slice(from, from + length) : doc.slice(to - length, to);
  const length = Math.min(CHUNK_LENGTH, to - from);
  try {
    return take(length);
  } catch {
    // The cut fell inside a surrogate pair.
    return take(length - 1);
  }
}

/** The nodes in a span of one element's content, from the first on or from the last back. */
function* walk(doc: Doc, span: Span, end: "first" | "last"): Generator<XmlNode> {
  for (let { from, to } = span; from < to; ) {
    const text = textAtEnd(doc, { from, to }, end);
    const start = end === "first" ? from : to - text.length;
    const index = end === "first" ? text.indexOf("<") : text.lastIndexOf("<");
    const node = index < 0 ? undefined : doc.nodeAt(start + index);
    if (node) yield node;
    const passed = node?.range ?? { from: start, to: start + text.length };
    if (end === "first") from = passed.to;
    else to = passed.from;
  }
}

/** The first or the last `limit` nodes in a span of one element's content, in document order. */
export function nodesIn(
  doc: Doc,
  span: Span,
  end: "first" | "last",
  limit: number,
  kind?: "element",
): XmlNode[] {
  const found = [];
  for (const node of walk(doc, span, end)) {
    if ((!kind || node.kind === kind) && found.push(node) >= limit) break;
  }
  return end === "first" ? found : found.reverse();
}

/** The first `limit` elements in a span, such as an element's `content`. */
export function firstElements(doc: Doc, span: Span, limit: number): XmlNode[] {
  return nodesIn(doc, span, "first", limit, "element");
}

/** The nearest `limit` child elements of `parent` on each side of a span. */
export function elementsAround(doc: Doc, parent: XmlNode | undefined, span: Span, limit: number) {
  const { from, to } = parent?.content ?? { from: span.from, to: span.to };
  return {
    before: nodesIn(doc, { from, to: span.from }, "last", limit, "element"),
    after: firstElements(doc, { from: span.to, to }, limit),
  };
}
