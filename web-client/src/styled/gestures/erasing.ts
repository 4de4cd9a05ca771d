// Backspace and Delete at a caret. `side` is -1 for the one and 1 for the other.
import type { Span } from "../../types.js";
import type { Part } from "../part.js";
import { isMarker } from "../schema.js";
import type { StyledDocument } from "../styled-document.js";
import { blockAt, joinNodes } from "./blocks.js";
import { itemAt, outdent } from "./lists.js";
import { caretAt, Refusal, withLineStart } from "./writing.js";

type Side = 1 | -1;

/** The longest cluster of characters that Delete removes at once. */
const MAX_CLUSTER = 64;

/** How many units a key removes from that end of a text. Backspace takes an accent or a vowel sign by itself. */
function characterLength(text: string, side: Side): number {
  const clusters = [
    ...new Intl.Segmenter().segment(side < 0 ? text.slice(-MAX_CLUSTER) : text.slice(0, MAX_CLUSTER)),
  ];
  const cluster = clusters.at(side < 0 ? -1 : 0)?.segment ?? "";
  const isEmoji = /\p{Extended_Pictographic}|\p{Regional_Indicator}|\u20e3/u.test(cluster);
  return side > 0 || isEmoji ? cluster.length : ([...cluster].at(-1)?.length ?? 1);
}

/** Returns the selection afterwards. Tags are passed over, and go only with an element that is empty. */
export function erase(styled: StyledDocument, offset: number, side: Side): Span {
  const { doc, root } = styled;
  const block = blockAt(styled, offset);
  const remove = ({ from, to }: Span) => {
    doc.edit(from, to, "");
    return caretAt(side < 0 ? from : Math.min(from, offset));
  };
  for (
    let position = styled.locate(offset).position, at = offset;
    ;
    position += side, at = styled.toOffset(position)
  ) {
    const holder = styled.holderAt(at);
    if (
      holder.is("paragraph") &&
      holder.piece.kind === "inline" &&
      holder.isAtEnd(at, side) &&
      holder.sibling(side)
    )
      return eraseBoundary(styled, holder, at, side);
    if (holder.piece.kind === "inline" && holder.piece.size === 2) return remove(holder);
    // A note is folded while the caret is outside it, so it is selected before any of it goes.
    if (holder.is("note") && !holder.isBlock && (offset <= holder.from || offset >= holder.to)) return holder;
    const $position = root.node.resolve(position);
    const next = side < 0 ? $position.nodeBefore : $position.nodeAfter;
    if (!next || !$position.parent.isTextblock) return eraseBoundary(styled, block, at, side);
    if (isMarker(next)) continue;
    const other = position + side * (next.text ? characterLength(next.text, side) : 1);
    const span = {
      from: styled.toOffset(Math.min(position, other), 1),
      to: styled.toOffset(Math.max(position, other), -1),
    };
    // A space that was just typed beside a line break is shown as a part of that, and goes by itself.
    const isTypedSpace =
      side < 0 && span.from < offset && offset < span.to && /^[ \t]+$/.test(doc.slice(span.from, offset));
    return remove(isTypedSpace ? { from: offset - 1, to: offset } : span);
  }
}

const isJoinable = (part: Part) => !part.role || part.is("paragraph", "line", "item", "stage", "stanza");

/** The offset at one end of the text in a block. */
function textEnd(block: Part, side: Side): number {
  const outermost = block.shown.at(side < 0 ? 0 : -1);
  if (!outermost) return block.content.from;
  return outermost.isBlock && outermost.piece.kind !== "atom"
    ? textEnd(outermost, side)
    : side < 0
      ? outermost.from
      : outermost.to;
}

/** The key is pressed at the end of a block's text. */
function eraseBoundary(styled: StyledDocument, block: Part, offset: number, side: Side): Span {
  // Text beside a block ends where that block is, and not where its own element does.
  const beside =
    side < 0
      ? block.shown.findLast(({ to }) => to <= offset)
      : block.shown.find(({ from }) => from >= offset);
  if (beside?.piece.kind === "atom") return beside;
  if (beside) return caretAt(textEnd(beside, side < 0 ? 1 : -1));

  const own =
    block.closest(
      (part) => part.sibling(side) !== undefined || !part.parent?.is("item", "list", "ordered", "stanza"),
    ) ?? block;
  const neighbour = own.sibling(side);
  const isBlank = (part: Part): boolean =>
    (part.isEmpty && part.piece.kind !== "atom") ||
    (part.is("item", "list", "ordered") && part.shown.length === 1 && part.shown.every(isBlank));
  const isRemovable = (part: Part) =>
    isBlank(part) && (isJoinable(part) || part.is("list", "ordered", "pre")) && !!part.parent?.element;
  if (neighbour && side < 0 && isRemovable(own))
    return removeBlock(styled, own, neighbour.isBlock ? textEnd(neighbour, 1) : neighbour.to);
  if (neighbour && isRemovable(neighbour)) return removeBlock(styled, neighbour, offset);
  if (neighbour && isRemovable(own))
    return removeBlock(styled, own, neighbour.isBlock ? textEnd(neighbour, -1) : neighbour.from);
  const item = itemAt(styled, offset);
  if (side < 0 && item && !item.sibling(-1) && own.from < item.from) return caretAt(outdent(styled, offset));
  if (neighbour?.piece.kind === "atom") return neighbour;
  if (neighbour?.name === own.name && isJoinable(own))
    return side < 0 ? join(styled, neighbour, own) : join(styled, own, neighbour);
  const other = neighbour?.name
    ? `the ${neighbour.name} ${side < 0 ? "before" : "after"} it`
    : "anything there";
  throw new Refusal(`This ${own.name} cannot be joined with ${other}.`);
}

/** `caret` is the offset to be at afterwards, as it is now. */
function removeBlock(styled: StyledDocument, block: Part, caret: number): Span {
  const { from, to } = withLineStart(styled, block);
  styled.doc.edit(from, to, "");
  return caretAt(caret >= to ? caret - (to - from) : Math.min(caret, from));
}

/** Joins two blocks, and then the blocks that meet inside them if those are alike too. */
function join(styled: StyledDocument, first: Part, second: Part): Span {
  const pairs = [[first, second] as const];
  for (const [one, other] of pairs) {
    const [last, next] = [one.shown.at(-1), other.shown[0]];
    if (last?.isBlock && last.element && last.name === next?.name && last.is("paragraph"))
      pairs.push([last, next]);
  }
  const [nodes, caret] = [
    pairs.map(([one, other]) => [styled.nodeOf(one), styled.nodeOf(other)] as const),
    textEnd(first, 1),
  ];
  styled.doc.transact(() => {
    for (const pair of nodes) joinNodes(styled, ...pair);
  });
  return caretAt(caret);
}
