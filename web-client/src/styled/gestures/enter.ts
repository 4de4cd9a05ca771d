// The Enter key.
import type { Span } from "../../types.js";
import type { StyledDocument } from "../styled-document.js";
import {
  addAfter,
  blockAt,
  isLeadIn,
  isSplittable,
  itemEndedBy,
  newParagraph,
  splitBlock,
  stepOut,
} from "./blocks.js";
import { outdent } from "./lists.js";
import { insertSource, Refusal } from "./writing.js";

export function enter(styled: StyledDocument, offset: number): number {
  const [holder, block] = [styled.holderAt(offset), blockAt(styled, offset)];
  if (holder.closest((part) => part.is("pre"))) return newLine(styled, offset);
  const at = stepOut(styled, block, offset);
  const item = block.is("item") ? block : itemEndedBy(block);
  if (item && block.isEmpty && item.shown.length <= 1 && !item.sibling(1) && item.sibling(-1))
    return outdent(styled, at);
  if (isSplittable(styled, itemEndedBy(block) ?? block)) return splitBlock(styled, block, at);
  if (block.isAtEnd(at, 1) && isLeadIn(styled, block)) {
    const next = block.sibling(1);
    if (next?.is("paragraph") && next.isEmpty && next.piece.kind === "textblock") return next.content.from;
    const isVerse = block.sibling(1)?.is("line", "stanza");
    return addAfter(
      styled,
      block,
      isVerse ? { tag: block.name.replace(/[^:]*$/, "l"), content: "" } : newParagraph(styled),
    );
  }
  throw new Refusal(
    `This ${block.name} cannot be split${block.is("cell", "headCell") ? ". Tab goes to the next cell" : " here"}.`,
  );
}

function newLine(styled: StyledDocument, offset: number): number {
  const [holder, { lineEnd }] = [styled.holderAt(offset), styled];
  insertSource(styled, holder, offset, lineEnd);
  return offset + lineEnd.length;
}

/** Shift-Enter. */
export function lineBreak(styled: StyledDocument, offset: number): number {
  const [holder, source] = [styled.holderAt(offset), styled.profile.lineBreak];
  if (holder.closest((part) => part.is("pre", "source", "target"))) return newLine(styled, offset);
  if (!source || !holder.element) throw new Refusal("This vocabulary has no line break.");
  const written = source.replace("<", `<${/^[^:]*:/.exec(styled.top.name)?.[0] ?? ""}`);
  insertSource(styled, holder, offset, written);
  return offset + written.length;
}

/** Enter on a picture, a comment or the like that is selected. */
export function paragraphAfter(styled: StyledDocument, span: Span): number {
  const atom = styled.holderOf(span).shown.find(({ from }) => from === span.from);
  return atom?.isBlock ? addAfter(styled, atom, newParagraph(styled)) : enter(styled, span.to);
}
