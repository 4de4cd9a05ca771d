// Splitting, joining and adding blocks.

import type { Doc } from "../../doc.js";
import { firstEmptyIn } from "../../editor/skeleton.js";
import { nameIn } from "../../editor/tags.js";
import type { XmlNode } from "../../tree.js";
import { shorten } from "../../ui/format.js";
import type { Part } from "../part.js";
import { holdsText, Selectors } from "../profiles/profile.js";
import type { StyledDocument } from "../styled-document.js";
import { isSpace } from "../syntax.js";
import {
  type Block,
  insertBeside,
  localTag,
  Refusal,
  tagLike,
  UNIQUE_ATTRIBUTES,
  writeBlock,
  writeInline,
} from "./writing.js";

/** The block that the caret at an offset is in. A paragraph counts even inside a note in a line of text. */
export function blockAt(styled: StyledDocument, offset: number): Part {
  const block = styled
    .holderAt(offset)
    .closest((part) => part.element !== undefined && (part.isBlock || part.is("paragraph")));
  if (!block) throw new Refusal("The cursor is outside the root element.");
  return block;
}

/** Whether another of its name may follow it, by the schema, or else by its role or its siblings. */
export function isSplittable(styled: StyledDocument, block: Part): boolean {
  if (!block.parent?.element || (block.role && !block.is("paragraph", "line", "item", "stage"))) return false;
  const hasNamesake = () =>
    block.parent?.shown.some(({ name, from }) => name === block.name && from !== block.from) ?? false;
  return (
    styled.allowed(block.to)?.includes(block.name) ?? (block.is("paragraph", "line", "item") || hasNamesake())
  );
}

export function isLeadIn({ profile }: StyledDocument, { element, parent }: Part): boolean {
  return (
    element !== undefined &&
    new Selectors([[true, profile.leadIns]]).find(element, parent?.name ?? "") === true
  );
}

/** Whether it only holds elements that belong together, as TEI's `choice` does. */
function isGroup({ element, role }: Part): boolean {
  const children = element?.children.filter((child) => child.kind !== "text" || !isSpace(child.text)) ?? [];
  return (
    children.length > 1 && children.every(({ kind }) => kind === "element") && (!role || role === "phrase")
  );
}

/** Moves an offset out of the phrases that it is at an end of, so that a split there leaves none empty. */
export function stepOut(styled: StyledDocument, block: Part, offset: number): number {
  let at = offset;
  for (
    let part: Part | undefined = styled.holderAt(at);
    part && part.from !== block.from;
    part = part.parent
  ) {
    if (at === part.content.to) at = part.to;
    else if (at === part.content.from) at = part.from;
    else if (part.is("note") || !part.element || isGroup(part))
      throw new Refusal(`This ${part.name || "CDATA section"} cannot be split.`);
  }
  return at;
}

/** Splits a block and the phrases around an offset. Returns its second half, which follows it directly. */
export function split(styled: StyledDocument, block: Part, offset: number): XmlNode {
  let [at, second] = [offset, styled.nodeOf(block)];
  for (
    let part: Part | undefined = styled.holderAt(offset);
    part && part.from >= block.from;
    part = part.parent
  ) {
    second = splitAt(styled.doc, at);
    at = second.range.from;
    if (part.from === block.from) break;
  }
  return second;
}

function splitAt(doc: Doc, offset: number): XmlNode {
  const second = doc.split(offset);
  for (const name of UNIQUE_ATTRIBUTES) if (second.attributes.has(name)) second.removeAttribute(name);
  return second;
}

/** Joins two siblings, without the white space between them. */
export function joinNodes({ doc, notify }: StyledDocument, first: XmlNode, second: XmlNode): void {
  const lost = [...second.attributes].filter(
    ([name, value]) => name !== "n" && first.getAttribute(name) !== value,
  );
  if (lost.length > 0)
    notify(
      `The second ${second.name} had ${lost.map(([name, value]) => `${name}="${shorten(value, 40)}"`).join(" ")}, which the joined one lacks.`,
    );
  const [from, to] = [first.range.to, second.range.from];
  if (isSpace(doc.slice(from, to))) doc.edit(from, to, "");
  first.join(second);
}

/** The item that a paragraph ends, if it does. Enter there makes a new item. */
export function itemEndedBy(block: Part): Part | undefined {
  return block.is("paragraph") && block.parent?.is("item") && !block.sibling(1) ? block.parent : undefined;
}

/** Splits the block at an offset. At either end of it, this adds an empty one there. */
export function splitBlock(styled: StyledDocument, block: Part, offset: number): number {
  const [{ doc }, item] = [styled, itemEndedBy(block)];
  const [inner, closing] = item
    ? [styled.lineStartAt(block.from), item.slice(block.to, item.content.to)]
    : ["", ""];
  const paragraph = writeInline(tagLike(block), "");
  const empty = item ? writeInline(tagLike(item), inner + paragraph + closing) : paragraph;
  if (block.isAtEnd(offset, 1))
    return insertBeside(styled, item ?? block, 1, () => empty) + firstEmptyIn(empty);
  if (block.isAtEnd(offset, -1) && !(item && block.sibling(-1))) {
    const before = doc.length;
    insertBeside(styled, item ?? block, -1, () => empty);
    return offset + doc.length - before;
  }
  let caret = offset;
  const lineStart = styled.lineStartAt((item ?? block).from);
  doc.transact(() => {
    const second = block.isAtEnd(offset, -1) ? styled.nodeOf(block) : split(styled, block, offset);
    let { from } = second.range;
    if (item) {
      const between = second.range.from === block.from ? inner.length : 0;
      doc.edit(from - between, from, closing + inner);
      from = splitAt(doc, from - between + closing.length).range.from;
    }
    doc.edit(from, from, lineStart);
    caret = second.content.from;
    // The caret goes inside the second halves of the phrases, where it was.
    for (let part = styled.holderAt(offset); part.from > block.from && part.parent; part = part.parent)
      caret = doc.nodeAt(caret + 1)?.content.from ?? caret;
  });
  return caret;
}

/** Whether an element of this name may follow a block, by the schema, or else by what its parent is for. */
function mayFollow(styled: StyledDocument, block: Part, name: string): boolean {
  const { parent } = block;
  if (!parent?.element || (!block.isBlock && !block.is("paragraph"))) return false;
  const isForOthers =
    holdsText(parent.role) ||
    parent.is(
      "list",
      "ordered",
      "stanza",
      "table",
      "rowGroup",
      "headGroup",
      "row",
      "headRow",
      "figure",
      "definitions",
    );
  return (
    styled.allowed(block.to)?.includes(name) ??
    !(isForOthers || (block.is("heading") && !isLeadIn(styled, block)))
  );
}

/** The nearest block around an offset that an element of this name may follow. */
export function placeAfter(styled: StyledDocument, start: Part, name: string): Part | undefined {
  return start.closest((part) => mayFollow(styled, part, name));
}

/** Adds a block after the nearest one around `start` that it may follow. Returns the offset to type at in it. */
export function addAfter(styled: StyledDocument, start: Part, block: Block): number {
  const place = placeAfter(styled, start, nameIn(block.tag));
  if (!place) throw new Refusal(`There is no place here for the element ${nameIn(block.tag)}.`);
  let source = "";
  const at = insertBeside(styled, place, 1, (lineStart, unit) => {
    source = writeBlock(block, lineStart, unit);
    return source;
  });
  return at + firstEmptyIn(source);
}

export function newParagraph(styled: StyledDocument, content = ""): Block {
  if (!styled.profile.paragraph) throw new Refusal("This vocabulary's paragraph is not known. Use Insert.");
  return { tag: localTag(styled, styled.profile.paragraph), content };
}
