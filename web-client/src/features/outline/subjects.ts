// The two kinds of source that the outline's fields edit.
import type { Doc } from "../../doc.js";
import type { XmlNode } from "../../tree.js";
import type { Span } from "../../types.js";
import { escapeXml, unescapeXml } from "../../ui/format.js";
import { isSelfClosing } from "../structure/layout.js";
import type { Subject } from "./text-field.js";

const read = (unit: string) => (unit.startsWith("&") ? unescapeXml(unit) : unit);

/** A stretch of an element's text. */
export function textSubject(element: XmlNode, locate: () => Span | undefined): Subject {
  return {
    locate,
    read,
    escape: (text) => escapeXml(text),
    create(text) {
      if (!isSelfClosing(element)) return false;
      element.setText(text);
      return true;
    },
  };
}

/** An attribute's value. A field of one line shows its line ends and tabs as spaces, as a parser reports them. */
export function valueSubject(doc: Doc, element: XmlNode, name: string): Subject {
  let quote = '"';
  return {
    locate() {
      if (!element.exists) return undefined;
      const start = element.range.from;
      const attributes = doc
        .slice(start, element.content.from)
        .matchAll(/\s([^\s=]+)\s*=\s*("[^"]*"|'[^']*')/g);
      for (const { 0: whole, 1: found, 2: value = "", index } of attributes) {
        if (found !== name) continue;
        const to = start + index + whole.length - 1;
        quote = value.charAt(0);
        return { from: to + 2 - value.length, to };
      }
      return undefined;
    },
    read(unit) {
      if (unit.length === 1) return "\t\n\r".includes(unit) ? " " : unit;
      const code = Number(/^&#(x[\da-f]+|\d+);$/i.exec(unit)?.[1]?.replace("x", "0x"));
      return code <= 0x10ffff ? String.fromCodePoint(Math.max(code, 0x20)) : read(unit);
    },
    escape: (text) => escapeXml(text, quote).replaceAll("&gt;", ">"),
  };
}
