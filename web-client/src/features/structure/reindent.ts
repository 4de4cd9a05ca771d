// Computes the patches of the Re-indent command.
import type { Doc } from "../../doc.js";
import type { XmlNode } from "../../tree.js";
import type { Patch } from "../../types.js";
import { layoutGaps } from "./whitespace.js";

/** The patches that indent everything inside `top`. They change white space only where it cannot be text. */
export function reindent(doc: Doc, top: XmlNode, unit: string): Patch[] {
  const xml = doc.toXml();
  const lineEnd = /\r?\n/.exec(xml)?.[0] ?? "\n";
  const layout = layoutGaps(doc, xml);

  const patches: Patch[] = [];
  const start = top.range.from;
  const margin = /^[ \t]*/.exec(xml.slice(xml.lastIndexOf("\n", start) + 1, start))?.[0] ?? "";
  const waiting: [XmlNode, string][] = [[top, margin]];
  for (const [element, indent] of waiting) {
    const gaps = layout.get(element);
    if (!gaps) continue;
    const end = element.content.to;
    for (const { from, to } of gaps) {
      const old = xml.slice(from, to);
      const lines = old.slice(0, old.lastIndexOf("\n") + 1);
      const text = (lines ? "" : lineEnd) + (to < end ? indent + unit : indent);
      if (lines + text !== old) patches.push({ from: from + lines.length, to, text });
    }
    for (const child of element.children) waiting.push([child, indent + unit]);
  }
  return patches.sort((a, b) => a.from - b.from);
}
