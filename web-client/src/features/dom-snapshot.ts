import type { Doc } from "../doc.js";
import type { XmlNode } from "../tree.js";
import { ancestry } from "./structure/layout.js";

const OPAQUE = /<!\[CDATA\[.*?\]\]>|<!--.*?-->|<\?.*?\?>/s.source;
const TAG = /<(?:[^"'>]|"[^"]*"|'[^']*')*>/.source;
const ENTITY = /&(?!(?:lt|gt|amp|quot|apos);|#)/g;

/**
 * An element as an inert DOM, for XPath and previews. Names with no prefix are in no namespace, so
 * that `//p` finds them, and entities of the document's own are left as written.
 */
export class DomSnapshot {
  readonly root: Element;
  private readonly children = new Map<XmlNode, XmlNode[]>();

  constructor(
    doc: Doc,
    private readonly top = doc.root,
  ) {
    const plain = doc
      .slice(top.range.from, top.range.to)
      .replace(new RegExp(`(${OPAQUE})|${TAG}|&[^;]*;`, "gs"), (part, opaque) =>
        opaque ? part : part.replace(ENTITY, "&amp;").replace(/\sxmlns\s*=\s*("[^"]*"|'[^']*')/, ""),
      );
    const outside = top.parent
      ? ancestry(top.parent).flatMap(({ attributes }) => [...attributes.keys()])
      : [];
    const prefixes = [...new Set(outside)].filter((name) => name.startsWith("xmlns:"));
    const declarations = prefixes.map((name) => `${name}="urn:${name}"`).join(" ");
    const xml = top.parent ? `<outside ${declarations}>${plain}</outside>` : plain;
    const parsed = new DOMParser().parseFromString(xml, "application/xml");
    if (parsed.getElementsByTagNameNS("http://www.w3.org/1999/xhtml", "parsererror").length > 0) {
      throw new Error("this browser's XML parser cannot read the document");
    }
    this.root = (top.parent && parsed.documentElement.firstElementChild) || parsed.documentElement;
  }

  /** The mirrored element that stands for a live one, if the document has not changed since. */
  toDom(element: XmlNode): Element | undefined {
    if (element === this.top) return this.root;
    const { parent } = element;
    return parent && this.toDom(parent)?.children[this.elementsIn(parent).indexOf(element)];
  }

  /** The live element that a mirrored one stands for, if the document has not changed since. */
  toNode(element: Element): XmlNode | undefined {
    if (element === this.root || !element.parentElement) return this.top;
    const parent = this.toNode(element.parentElement);
    return parent && this.elementsIn(parent)[[...element.parentElement.children].indexOf(element)];
  }

  private elementsIn(parent: XmlNode): XmlNode[] {
    const elements = this.children.get(parent) ?? parent.children.filter(({ kind }) => kind === "element");
    this.children.set(parent, elements);
    return elements;
  }
}
