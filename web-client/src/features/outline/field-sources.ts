// The two kinds of source text that the inspector's fields edit: an element's text and an attribute's value.
import type { Doc } from "../../doc.js";
import type { XmlNode } from "../../tree.js";
import type { Span } from "../../types.js";
import { escapeXml, unescapeXml } from "../../ui/format.js";
import { isSelfClosing } from "../structure/layout.js";
import type { FieldSource } from "./text-field.js";

const read = (token: string) => (token.startsWith("&") ? unescapeXml(token) : token);

/** One span of text in an element's content. */
export function textSource(element: XmlNode, locate: () => Span | undefined): FieldSource {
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

/** An attribute's value. Line ends and tabs are shown as spaces, which is how a parser reports them. */
export function valueSource(doc: Doc, element: XmlNode, name: string): FieldSource {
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
    read(token) {
      if (token.length === 1) return "\t\n\r".includes(token) ? " " : token;
      const code = Number(/^&#(x[\da-f]+|\d+);$/i.exec(token)?.[1]?.replace("x", "0x"));
      return code <= 0x10ffff ? String.fromCodePoint(Math.max(code, 0x20)) : read(token);
    },
    escape: (text) => escapeXml(text, quote).replaceAll("&gt;", ">"),
  };
}
