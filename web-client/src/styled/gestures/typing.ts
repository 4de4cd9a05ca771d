// Typing text, and deleting a selection. Each gesture is one change, and returns the offset of the caret after it.
import type { Span } from "../../types.js";
import { escapeXml } from "../../ui/format.js";
import type { Part } from "../part.js";
import { hasContent } from "../piece.js";
import type { TagText } from "../profiles/profile.js";
import type { StyledDocument } from "../styled-document.js";
import { isSplittable, joinNodes } from "./blocks.js";
import { insertSource, localTag, Refusal, withLineStart, writeInline } from "./writing.js";

/** Whether its tags stay when a selection runs through it, so that a table keeps its shape. */
function keepsItsTags(part: Part): boolean {
  const isGroup = part.is("table") && part.localName === "tgroup";
  return (
    isGroup ||
    !part.parent?.element ||
    part.is("rowGroup", "headGroup", "row", "headRow", "cell", "headCell", "unit", "source", "target")
  );
}

/** The source of all that is wholly inside a selection. An element that it only enters keeps its tags. */
function coveredSpans(styled: StyledDocument, holder: Part, { from, to }: Span): Span[] {
  return holder.shown.flatMap((child): Span[] => {
    if (child.to <= from || child.from >= to) return [];
    const isCovered = from <= child.from && child.to <= to;
    if (hasContent(child.piece) && (!isCovered || keepsItsTags(child)))
      return coveredSpans(styled, child, { from, to });
    if (child.isBlock) return isCovered ? [withLineStart(styled, child)] : [];
    return [{ from: Math.max(from, child.from), to: Math.min(to, child.to) }];
  });
}

function merged(spans: Span[]): Span[] {
  const all: Span[] = [];
  for (const { from, to } of spans) {
    const last = all.at(-1);
    if (last && from <= last.to) last.to = Math.max(to, last.to);
    else all.push({ from, to });
  }
  return all;
}

/**
 * Deletes a selection, and joins the paragraphs at its ends if they are alike. `insert` may first write at its start,
 * and returns the offset after what it wrote.
 */
export function replace(styled: StyledDocument, span: Span, insert?: () => number): number {
  const { doc } = styled;
  const spans = merged(coveredSpans(styled, styled.holderOf(span), span));
  const [first, last] = [span.from, span.to].map((at) =>
    styled.holderAt(at).closest(({ isBlock }) => isBlock),
  );
  const areAlike =
    first &&
    last &&
    first.from !== last.from &&
    first.name === last.name &&
    first.parent?.from === last.parent?.from;
  const pair =
    areAlike && isSplittable(styled, first) && ([styled.nodeOf(first), styled.nodeOf(last)] as const);
  let caret = insert ? span.from : Math.min(span.from, spans[0]?.from ?? span.from);
  doc.transact(() => {
    const before = doc.length;
    caret = insert?.() ?? caret;
    const shift = doc.length - before;
    for (const { from, to } of spans.toReversed())
      doc.edit(Math.max(from, insert ? span.from : 0) + shift, to + shift, "");
    if (pair) joinNodes(styled, ...pair);
  });
  return caret;
}

/** Whether the caret is in the empty box that stands for an XLIFF unit's missing `target`. */
export function isInMissingTarget(styled: StyledDocument, offset: number): boolean {
  const innermost = styled.locate(offset).path.at(-1)?.piece;
  return innermost?.role === "target" && !innermost.source;
}

/** Writes that target, and returns the offset of the end of its `content`, which is source text. */
export function addTarget(styled: StyledDocument, offset: number, content: string): number {
  const [holder, tag] = [styled.holderAt(offset), localTag(styled, "target")];
  const source = holder.shown.findLast(({ to }) => to === offset);
  const lineStart = source ? styled.lineStartAt(source.from) : "";
  insertSource(styled, holder, offset, lineStart + writeInline(tag, content));
  return offset + `${lineStart}<${tag}>${content}`.length;
}

/** Writes text at an offset where the caret can be. With `format`, it goes in a new element of that tag. */
function write(styled: StyledDocument, offset: number, text: string, format?: TagText): number {
  const [{ doc }, holder] = [styled, styled.holderAt(offset)];
  if (isInMissingTarget(styled, offset)) return addTarget(styled, offset, escapeXml(text));
  if (holder.piece.source?.kind === "cdata") {
    // A section cannot hold its own closer, so it is ended and begun again in the middle of one.
    const before = holder.slice(Math.max(holder.content.from, offset - 2), offset);
    const source = (before + text).replaceAll("]]>", "]]]]><![CDATA[>").slice(before.length);
    doc.edit(offset, offset, source);
    return offset + source.length;
  }
  if (format) {
    insertSource(styled, holder, offset, writeInline(format, escapeXml(text)));
    return offset + `<${format}>${escapeXml(text)}`.length;
  }
  if (holder.element && !holder.element.end) {
    const node = styled.nodeOf(holder);
    doc.insertText({ last: node }, text);
    return node.content.to;
  }
  const before = doc.length;
  doc.insertText(offset, text);
  return offset + doc.length - before;
}

export function type(styled: StyledDocument, span: Span, text: string, format?: TagText): number {
  if (!styled.locate(span.from).isExact)
    throw new Refusal("Text cannot stand here. Press Enter to start a paragraph.");
  const insert = () => write(styled, span.from, text, format);
  return span.from === span.to ? insert() : replace(styled, span, insert);
}
