// Copying a selection as source, and pasting source, converted HTML or plain text.

import { nameIn } from "../../editor/tags.js";
import type { Span } from "../../types.js";
import { escapeXml } from "../../ui/format.js";
import type { Part } from "../part.js";
import type { StyledDocument } from "../styled-document.js";
import { blockAt, isLeadIn, isSplittable, newParagraph, split, stepOut } from "./blocks.js";
import { FORBIDDEN, type Pasted } from "./html.js";
import { addTarget, isInMissingTarget, type } from "./typing.js";
import {
  type Block,
  caretAt,
  insertSource,
  Refusal,
  tagLike,
  withLineStart,
  writeBlock,
  writeInline,
} from "./writing.js";

/** A selection as well-formed source, for pasting into a document of the same vocabulary. */
export interface Copied {
  profile: string;
  source: string;
  /** For blocks, the name of the first, and the tag of the list or stanza that they need around them. */
  first?: string;
  around?: string;
  /** If it begins and ends inside like blocks, their name, and the selection with no tags added at its ends. */
  open?: { name: string; source: string };
}

/** Returns undefined for a part of a table, which has no place anywhere else. */
export function copy(styled: StyledDocument, span: Span): Copied | undefined {
  const holder = styled.holderOf(span);
  if (!holder.element || holder.is("table", "rowGroup", "headGroup", "row", "headRow", "unit"))
    return undefined;
  const tagsAround = (offset: number, tag: (part: Part) => string) => {
    const tags = [];
    for (let part = styled.holderAt(offset); part.from > holder.from && part.parent; part = part.parent)
      tags.push(tag(part));
    return tags;
  };
  const starts = tagsAround(span.from, (part) => part.slice(part.from, part.content.from)).reverse();
  const ends = tagsAround(span.to, (part) => part.slice(part.content.to, part.to));
  const source = starts.join("") + styled.doc.slice(span.from, span.to) + ends.join("");
  const selected = holder.shown.filter(({ from, to }) => to > span.from && from < span.to);
  const first = selected.every(({ isBlock }) => isBlock)
    ? selected.find(({ name }) => name)?.name
    : undefined;
  const [start, end] = [styled.holderAt(span.from), styled.holderAt(span.to)];
  const areAlike = starts.length === 1 && ends.length === 1 && start.isBlock && start.name === end.name;
  return {
    profile: styled.profile.name,
    source,
    first,
    open: areAlike ? { name: start.name, source: styled.doc.slice(span.from, span.to) } : undefined,
    around: holder.is("list", "ordered", "stanza") ? tagLike(holder) : undefined,
  };
}

export function pasteCopied(
  styled: StyledDocument,
  offset: number,
  { source, first, around, open }: Copied,
): number {
  if (!first) return pasteInline(styled, offset, source);
  const holder = styled.holderAt(offset);
  if (open?.name === holder.name && holder.element?.end && isSplittable(styled, holder))
    return pasteInline(styled, offset, open.source);
  const sibling = styled
    .holderAt(offset)
    .closest((part) => part.name === first && part.isBlock && isSplittable(styled, part));
  if (sibling || !around) return pasteBlocks(styled, offset, first, () => source, sibling);
  return pasteBlocks(styled, offset, nameIn(around), () => writeInline(around, source));
}

/** If the source is what was last cut, its elements are moved, with what colleagues have typed in them. */
function pasteInline(styled: StyledDocument, offset: number, source: string): number {
  const holder = styled.holderAt(offset);
  if (isInMissingTarget(styled, offset)) return addTarget(styled, offset, source);
  if (!styled.locate(offset).isExact || !holder.element)
    throw new Refusal("Markup cannot be pasted here. Ctrl-Shift-V pastes only the text.");
  if (holder.element.end) styled.doc.paste(offset, offset, source);
  else insertSource(styled, holder, offset, source);
  return offset + source.length;
}

/**
 * Puts blocks at the caret. A paragraph is split for them, or replaced if it is empty, and an item or a cell takes
 * them in. `name` is that of the first.
 */
function pasteBlocks(
  styled: StyledDocument,
  offset: number,
  name: string,
  write: (lineStart: string, unit: string) => string,
  beside?: Part,
): number {
  const [{ doc }, block] = [styled, beside ?? blockAt(styled, offset)];
  const at = stepOut(styled, block, offset);
  const [isAtStart, isAtEnd] = [block.isAtEnd(at, -1), block.isAtEnd(at, 1)];
  const holdsBlocks =
    !beside && block.is("item", "cell", "headCell", "admonition", "note", "section", "blockquote");
  const fits = holdsBlocks
    ? styled.holderAt(at).from === block.from
    : isSplittable(styled, block) || (isAtEnd && isLeadIn(styled, block));
  if (!fits || styled.allowed(holdsBlocks ? at : block.to)?.includes(name) === false)
    throw new Refusal(`No ${name} can be pasted into this ${block.name}.`);
  const lineStart = holdsBlocks ? "" : styled.lineStartAt(block.from);
  const source = write(lineStart, styled.indentUnitNear(block));
  let start = at;
  doc.transact(() => {
    if (holdsBlocks) return insertSource(styled, block, at, source);
    const isBefore = isAtStart && !isAtEnd;
    const between = isAtEnd ? block.to : isBefore ? block.from : split(styled, block, at).range.from;
    doc.edit(between, between, (isBefore ? "" : lineStart) + source + (isAtEnd ? "" : lineStart));
    start = between + (isBefore ? 0 : lineStart.length);
    if (!block.isEmpty || !block.is("paragraph", "line", "item")) return;
    const empty = withLineStart(styled, block);
    doc.edit(empty.from, empty.to, "");
    start -= empty.to - empty.from;
  });
  // The caret goes to the end of the pasted text, inside its closing tags.
  return start + source.replace(/(\s*<\/[^>]*>)+$/, "").length;
}

/** One paragraph is pasted as a part of the line. Paragraphs are like the one at the caret, if that is a line or an item. */
export function pasteConverted(styled: StyledDocument, offset: number, parts: Pasted[]): number {
  const [first, second] = parts;
  if (first === undefined) return offset;
  if (typeof first === "string" && second === undefined) return pasteInline(styled, offset, first);
  const block = blockAt(styled, offset);
  const isAlike =
    parts.every((part) => typeof part === "string") && !block.is("paragraph") && isSplittable(styled, block);
  const blocks = parts.map(
    (part): Block =>
      typeof part !== "string"
        ? part
        : isAlike
          ? { tag: tagLike(block), content: part }
          : newParagraph(styled, part),
  );
  const write = (lineStart: string, unit: string) =>
    blocks.map((own) => writeBlock(own, lineStart, unit)).join(lineStart);
  return pasteBlocks(styled, offset, nameIn(blocks[0]?.tag ?? ""), write, isAlike ? block : undefined);
}

export function pasteText(styled: StyledDocument, offset: number, pasted: string): number {
  const text = pasted.replace(FORBIDDEN, "");
  const lines = text.split(/\r\n?|\n/);
  const holder = styled.holderAt(offset);
  if (!holder.element || holder.closest((part) => part.is("pre", "source", "target", "unit")))
    return type(styled, caretAt(offset), lines.join("\n"));
  const filled = lines.filter((line) => line.trim());
  if (filled.length <= 1) return type(styled, caretAt(offset), filled[0] ?? lines.join(" "));
  return pasteConverted(
    styled,
    offset,
    filled.map((line) => escapeXml(line)),
  );
}
