import type { Doc } from "../../doc.js";
import type { XmlNode } from "../../tree.js";
import type { Patch } from "../../types.js";
import { gapsOf } from "./layout.js";

/**
 * The patches that indent all inside `top`. Space is left alone wherever it might be content: under
 * `xml:space="preserve"`, and in any element whose name is seen with text beside child elements.
 */
export function reindent(doc: Doc, top: XmlNode, unit: string): Patch[] {
  const xml = doc.toXml();
  const lineEnd = /\r?\n/.exec(xml)?.[0] ?? "\n";
  const textOf = ({ from, to }: { from: number; to: number }) => xml.slice(from, to);
  // A lone space between two elements is a space between two words.
  const isLayout = (gap: string) => /^([ \t\r\n]*\n[ \t\r\n]*)?$/.test(gap);

  const mixed = new Set<string>();
  const parents = new Map<XmlNode, XmlNode[]>();
  for (const waiting = [doc.root]; waiting.length > 0; ) {
    const element = waiting.pop() as XmlNode;
    const { children } = element;
    const elements = children.filter(({ kind }) => kind === "element");
    if (elements.length === 0) continue;
    parents.set(element, children);
    const hasText =
      !gapsOf(element, children).map(textOf).every(isLayout) || children.some(({ kind }) => kind === "cdata");
    if (hasText) mixed.add(element.name);
    for (const child of elements) waiting.push(child);
  }

  const spared = (element: XmlNode) =>
    mixed.has(element.name) || element.getAttribute("xml:space") === "preserve";
  for (let outer = top.parent; outer; outer = outer.parent) if (spared(outer)) return [];

  const patches: Patch[] = [];
  const start = top.range.from;
  const margin = /^[ \t]*/.exec(xml.slice(xml.lastIndexOf("\n", start) + 1, start))?.[0] ?? "";
  for (const waiting: [XmlNode, string][] = [[top, margin]]; waiting.length > 0; ) {
    const [element, indent] = waiting.pop() as [XmlNode, string];
    const children = parents.get(element);
    if (!children || spared(element)) continue;
    for (const [index, gap] of gapsOf(element, children).entries()) {
      const old = textOf(gap);
      const lines = old.slice(0, old.lastIndexOf("\n") + 1);
      const text = (lines ? "" : lineEnd) + (index < children.length ? indent + unit : indent);
      if (lines + text !== old) patches.push({ from: gap.from + lines.length, to: gap.to, text });
    }
    for (const child of children) waiting.push([child, indent + unit]);
  }
  return patches.sort((a, b) => a.from - b.from);
}
