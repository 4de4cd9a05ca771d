// Adds, moves and removes elements in such a way that an indented file stays indented.
import type { Doc } from "../../doc.js";
import { elementsAround, nodesIn, textAtEnd } from "../../editor/siblings.js";
import { firstGap, isBare, writeSkeleton } from "../../editor/skeleton.js";
import type { Skeleton } from "../../editor/vocabulary.js";
import type { Position, XmlNode } from "../../tree.js";
import type { Span } from "../../types.js";

/** These are lines of their own even where the source has them on one. */
const VERSE_LINE = /^(\w+:)?(l|line|verse-line)$/i;

export type Where = "before" | "after" | "inside";

/** The spans of text before, between and after an element's children. */
export function gapsOf(element: XmlNode, children: XmlNode[]): Span[] {
  const { from, to } = element.content;
  const ranges = children.map(({ range }) => range);
  const starts = [from, ...ranges.map((range) => range.to)];
  return starts.map((start, index) => ({ from: start, to: ranges[index]?.from ?? to }));
}

export function sibling(doc: Doc, element: XmlNode, step: 1 | -1): XmlNode | undefined {
  return elementsAround(doc, element.parent, element.range, 1)[step < 0 ? "before" : "after"][0];
}

/** The node and its ancestors, outermost first. */
export function ancestry(node: XmlNode): XmlNode[] {
  const path = [];
  for (let step: XmlNode | undefined = node; step; step = step.parent) path.push(step);
  return path.reverse();
}

/** The line break and indentation before a node that begins its line, or else nothing. */
export function indentBefore(doc: Doc, node: XmlNode): string {
  const { parent } = node;
  if (!parent) return "";
  return (
    /\r?\n[ \t]*$/.exec(textAtEnd(doc, { from: parent.content.from, to: node.range.from }, "last"))?.[0] ?? ""
  );
}

/** Whether it is written `<a/>`. */
export function isSelfClosing({ range, content }: XmlNode): boolean {
  return content.to === range.to - 1;
}

/**
 * Inserts the line break and indentation that an element needs beside or inside `target`, and returns its
 * position.
 */
function makeRoom(doc: Doc, target: XmlNode, where: Where): Position {
  if (where === "inside") {
    const [last] = nodesIn(doc, target.content, "last", 1);
    if (last && doc.slice(last.range.to, target.content.to).trim() === "")
      return makeRoom(doc, last, "after");
    const emptyLine = /^\r?\n[ \t]*(?=\r?\n[ \t]*$)/.exec(textAtEnd(doc, target.content, "first"))?.[0];
    return emptyLine ? target.content.from + emptyLine.length : { last: target };
  }
  const indent = indentBefore(doc, target);
  const at = where === "before" ? target.range.from : target.range.to;
  doc.edit(at, at, indent);
  return where === "before" ? at : at + indent.length;
}

function removeIndentBefore(doc: Doc, node: XmlNode): void {
  const { from } = node.range;
  doc.edit(from - indentBefore(doc, node).length, from, "");
}

/** Adds an element with all that it requires. Returns the offset at which to go on typing in it. */
export function addElement(doc: Doc, skeleton: Skeleton, target: XmlNode, where: Where, indentUnit: string) {
  let gap = 0;
  doc.transact(() => {
    const added = doc.addElement(makeRoom(doc, target, where), skeleton.name);
    const { from, to } = added.range;
    const written = writeSkeleton(skeleton, indentBefore(doc, added), indentUnit);
    if (!isBare(skeleton)) doc.edit(from, to, written);
    gap = from + (isBare(skeleton) ? 1 : firstGap(written));
  });
  return gap;
}

export function moveElement(doc: Doc, element: XmlNode, target: XmlNode, where: Where): void {
  if (ancestry(target).includes(element)) throw new Error("an element cannot be moved into itself");
  doc.transact(() => {
    removeIndentBefore(doc, element);
    element.moveTo(makeRoom(doc, target, where));
  });
}

export function deleteElement(doc: Doc, element: XmlNode): void {
  doc.transact(() => {
    removeIndentBefore(doc, element);
    element.remove();
  });
}

/** Splits the element at an offset. If it begins its line, so does its second half. */
export function splitElement(doc: Doc, element: XmlNode, offset: number): XmlNode {
  let second = element;
  doc.transact(() => {
    const indent = indentBefore(doc, element);
    second = doc.split(offset);
    doc.edit(second.range.from, second.range.from, indent);
  });
  return second;
}

/** Joins the next element on to this one. The line break between them goes, or becomes a space between two words. */
export function joinElement(doc: Doc, element: XmlNode): void {
  const next = sibling(doc, element, 1);
  if (next?.name !== element.name) throw new Error(`the next element is not another ${element.name}`);
  doc.transact(() => {
    const texts = [textAtEnd(doc, element.content, "last"), textAtEnd(doc, next.content, "first")];
    const [end, start] = texts.map((text) => text.replace(/<[^<>]*>/g, ""));
    const holdsWords = [element, next].some(({ contents }) =>
      contents.some((part) => typeof part === "string" && part.trim()),
    );
    const wasApart = indentBefore(doc, next) !== "" || VERSE_LINE.test(element.name);
    removeIndentBefore(doc, next);
    const { from } = next.range;
    if (holdsWords && wasApart && from === element.range.to && /\S$/.test(`${end}`) && /^\S/.test(`${start}`))
      doc.edit(from, from, " ");
    element.join(next);
  });
}
