// Making a list, and changing the level of an item.

import { firstEmptyIn } from "../../editor/skeleton.js";
import { nameIn, wrapIn } from "../../editor/tags.js";
import type { XmlNode } from "../../tree.js";
import type { Part } from "../part.js";
import type { StyledDocument } from "../styled-document.js";
import { blockAt, newParagraph, placeAfter } from "./blocks.js";
import {
  type Block,
  insertBeside,
  localTag,
  Refusal,
  tagLike,
  withLineStart,
  writeBlock,
} from "./writing.js";

export function itemAt(styled: StyledDocument, offset: number): Part | undefined {
  const nearest = styled.holderAt(offset).closest((part) => part.is("item", "cell", "headCell"));
  return nearest?.is("item") && nearest.isBlock ? nearest : undefined;
}

export function newList(
  styled: StyledDocument,
  kind: "bullets" | "numbers",
  items: (string | Block[])[],
): Block {
  const { list, textInParagraphs } = styled.profile;
  if (!list) throw new Refusal("This vocabulary's lists are not known.");
  const item = (content: string | Block[]): Block => ({
    tag: localTag(styled, list.item),
    content:
      typeof content === "string" && textInParagraphs?.item ? [newParagraph(styled, content)] : content,
  });
  return { tag: localTag(styled, list[kind]), content: items.map(item) };
}

/** Makes edits as one change, and returns where the caret then is, which was at `offset` in `item`. */
function keepingCaret(
  styled: StyledDocument,
  item: Part,
  offset: number,
  edits: (item: XmlNode) => void,
): number {
  const [{ doc }, node] = [styled, styled.nodeOf(item)];
  const anchor = doc.anchor(offset);
  doc.transact(() => edits(node));
  return doc.resolve(anchor) ?? node.content.from;
}

/** Moves a node to an offset, on a new line, and removes the line that it leaves. Its own content is not re-indented. */
function move(
  { doc }: StyledDocument,
  node: XmlNode,
  oldLineStart: string,
  target: () => number,
  lineStart: string,
): void {
  const { from } = node.range;
  doc.edit(from - oldLineStart.length, from, "");
  node.moveTo(target());
  doc.edit(node.range.from, node.range.from, lineStart);
}

/** Makes the paragraph at an offset the one item of a new list. In a list of that kind, it does the opposite. */
export function toList(styled: StyledDocument, offset: number, kind: "bullets" | "numbers"): number {
  const [block, { doc }] = [blockAt(styled, offset), styled];
  if (itemAt(styled, offset)?.parent?.is(kind === "bullets" ? "list" : "ordered"))
    return outdent(styled, offset);
  const [list, item] = [newList(styled, kind, []).tag, localTag(styled, styled.profile.list?.item ?? "")];
  if (!block.is("paragraph") || styled.allowed(block.from)?.includes(nameIn(list)) === false)
    throw new Refusal(
      block.is("paragraph")
        ? `The schema allows no ${nameIn(list)} here.`
        : "Only a paragraph can become a list.",
    );
  const [outer, unit] = [styled.lineStartAt(block.from), styled.indentUnitNear(block)];
  const surround = (node: XmlNode, tag: string, lineStart: string) => {
    const wrapper = wrapIn(doc, node.range, tag);
    doc.edit(wrapper.content.to, wrapper.content.to, lineStart);
    doc.edit(wrapper.content.from, wrapper.content.from, lineStart && lineStart + unit);
    return wrapper;
  };
  return keepingCaret(styled, block, offset, (paragraph) => {
    if (!styled.profile.textInParagraphs?.item) paragraph.rename(nameIn(item));
    surround(
      styled.profile.textInParagraphs?.item ? surround(paragraph, item, outer && outer + unit) : paragraph,
      list,
      outer,
    );
  });
}

/**
 * The list at the end of an item, which is added if there is none, and the line start for its items. A new one is
 * like `model`.
 */
function sublist(styled: StyledDocument, item: Part, node: XmlNode, model: Part, itemLineStart: string) {
  const [last, { doc }] = [item.shown.at(-1), styled];
  const lastItem = last?.is("list", "ordered") ? last.shown.at(-1) : undefined;
  if (lastItem) {
    const list = node.children.at(-1) ?? node;
    return {
      end: () => list.children.at(-1)?.range.to ?? list.content.from,
      lineStart: styled.lineStartAt(lastItem.from),
    };
  }
  const unit = styled.indentUnitNear(item);
  const own = last?.isBlock ? styled.lineStartAt(last.from) : itemLineStart && itemLineStart + unit;
  const tag = tagLike(model);
  const at = node.content.to - (item.content.to - (last?.to ?? item.content.from));
  const closing = last?.isBlock || at < node.content.to ? "" : itemLineStart;
  const source = `${own}<${tag}>${own || " "}</${nameIn(tag)}>${closing}`;
  if (item.element?.end) doc.edit(at, at, source);
  else doc.edit(node.range.to - 2, node.range.to, `>${source}</${item.name}>`);
  const list = doc.nodeAt(at + own.length + 1) ?? node;
  if (!own) doc.edit(list.content.from, list.content.to, "");
  return { end: () => list.children.at(-1)?.range.to ?? list.content.from, lineStart: own && own + unit };
}

/** Tab. The item goes into a list inside the one before it. */
export function indent(styled: StyledDocument, offset: number): number {
  const item = itemAt(styled, offset);
  const [previous, list] = [item?.sibling(-1), item?.parent];
  if (!item || !list || !previous?.is("item"))
    throw new Refusal("The first item of a list cannot go a level deeper.");
  const isPlain = [styled.profile.list?.bullets, styled.profile.list?.numbers].some(
    (tag) => nameIn(tag ?? "") === list.localName,
  );
  const nested = styled.allowed(previous.content.to)?.includes(list.name) ?? isPlain;
  if (!nested) throw new Refusal(`No ${list.name} can stand inside this ${previous.name}.`);
  const [lineStart, above] = [styled.lineStartAt(item.from), styled.nodeOf(previous)];
  return keepingCaret(styled, item, offset, (node) => {
    const inner = sublist(styled, previous, above, list, styled.lineStartAt(previous.from));
    move(styled, node, lineStart, inner.end, inner.lineStart);
  });
}

/** Shift-Tab. The item follows the one that its list is in, and takes the later items with it as its own. */
export function outdent(styled: StyledDocument, offset: number): number {
  const item = itemAt(styled, offset);
  const [list, { doc }] = [item?.parent, styled];
  if (!item || !list) throw new Refusal("The cursor is not in a list.");
  const outer = list.parent;
  if (!outer?.is("item") || outer.name !== item.name) return leaveList(styled, item, list, offset);
  if (list.sibling(1))
    throw new Refusal(`More of the ${outer.name} follows this list, and would change its place.`);
  const later = list.shown
    .filter(({ from }) => from > item.from)
    .map((part) => [styled.nodeOf(part), styled.lineStartAt(part.from)] as const);
  const [outerNode, listNode, lineStart] = [
    styled.nodeOf(outer),
    styled.nodeOf(list),
    styled.lineStartAt(outer.from),
  ];
  const [isFirst, ownLineStart, listLineStart] = [
    !item.sibling(-1),
    styled.lineStartAt(item.from),
    styled.lineStartAt(list.from),
  ];
  return keepingCaret(styled, item, offset, (node) => {
    const inner = later.length > 0 ? sublist(styled, item, node, list, lineStart) : undefined;
    if (inner) for (const [sibling, old] of later) move(styled, sibling, old, inner.end, inner.lineStart);
    move(styled, node, ownLineStart, () => outerNode.range.to, lineStart);
    if (isFirst) doc.edit(listNode.range.from - listLineStart.length, listNode.range.to, "");
  });
}

/** The first or the last item of a list that is in no other becomes a paragraph beside it. */
function leaveList(styled: StyledDocument, item: Part, list: Part, offset: number): number {
  const [{ doc }, paragraph] = [styled, newParagraph(styled)];
  const place = placeAfter(styled, list, nameIn(paragraph.tag));
  const [only, other] = item.shown;
  const text =
    only?.is("paragraph") && !other ? only : item.shown.some(({ isBlock }) => isBlock) ? undefined : item;
  const side = item.sibling(1) ? -1 : 1;
  const fitsBefore = place === list && styled.allowed(list.from)?.includes(nameIn(paragraph.tag)) !== false;
  if (item.sibling(side) || !place || !text || (side < 0 ? !fitsBefore : place !== list && list.sibling(1)))
    throw new Refusal("Only the first or the last item of a list, with one paragraph, can leave it.");
  const gone = list.shown.length > 1 ? item : list;
  const removed = withLineStart(styled, gone);
  if (text.isEmpty) {
    let caret = 0;
    const source = writeBlock(paragraph, "", "");
    doc.transact(() => {
      const before = doc.length;
      caret = insertBeside(styled, place, side, () => source) + firstEmptyIn(source);
      const shift = side < 0 ? doc.length - before : 0;
      doc.edit(removed.from + shift, removed.to + shift, "");
      if (side > 0) caret -= removed.to - removed.from;
    });
    return caret;
  }
  const [placeNode, goneNode, lineStart] = [
    styled.nodeOf(place),
    styled.nodeOf(gone),
    styled.lineStartAt(place.from),
  ];
  const goneLineStart = styled.lineStartAt(goneNode.range.from);
  return keepingCaret(styled, text, offset, (node) => {
    move(
      styled,
      node,
      styled.lineStartAt(text.from),
      () => (side > 0 ? placeNode.range.to : placeNode.range.from - lineStart.length),
      lineStart,
    );
    node.rename(nameIn(paragraph.tag));
    if (goneNode !== node) doc.edit(goneNode.range.from - goneLineStart.length, goneNode.range.to, "");
  });
}
