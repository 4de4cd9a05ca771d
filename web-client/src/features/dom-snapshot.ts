// Parses the root element into the browser's DOM, for XPath and for finding shapes in a drawing.
import type { Doc } from "../doc.js";
import type { XmlNode } from "../tree.js";

/** Sections whose content is not markup, and must be left as it is. */
const OPAQUE = /<!\[CDATA\[.*?\]\]>|<!--.*?-->|<\?.*?\?>/s.source;
const TAG = /<(?:[^"'>]|"[^"]*"|'[^']*')*>/.source;
/** The `&` of an entity reference that the browser's parser would not know. */
const ENTITY = /&(?!(?:lt|gt|amp|quot|apos);|#)/g;
/** The prefix of a name, in a tag that has no values. */
const PREFIX = /[<\s](?!xml(?:ns)?:)([^\s<>/=:]+):/g;

/**
 * A DOM copy of the root element, which does not follow later edits. Default namespaces are removed, so that `//p`
 * finds names with no prefix. References to the document's own entities become plain text.
 */
export class DomSnapshot {
  readonly root: Element;
  private readonly top: XmlNode;
  private readonly children = new Map<XmlNode, XmlNode[]>();

  constructor(doc: Doc) {
    this.top = doc.root;
    const plain = doc
      .slice(this.top.range.from, this.top.range.to)
      .replace(new RegExp(`(${OPAQUE})|${TAG}|&[^;]*;`, "gs"), (part, opaque) =>
        opaque ? part : part.replace(ENTITY, "&amp;").replace(/\sxmlns\s*=\s*("[^"]*"|'[^']*')/, ""),
      );
    // A fragment's prefixes may be declared in another file.
    const isWrapped = doc.replica.isFragment();
    const tags = isWrapped
      ? (plain.replace(new RegExp(OPAQUE, "gs"), "").match(new RegExp(TAG, "g")) ?? [])
      : [];
    const prefixes = new Set(
      [
        ...tags
          .join("")
          .replace(/"[^"]*"|'[^']*'/g, "")
          .matchAll(PREFIX),
      ].map(([, prefix]) => prefix),
    );
    const declarations = [...prefixes].map((prefix) => `xmlns:${prefix}="urn:xmlns:${prefix}"`).join(" ");
    const xml = isWrapped ? `<outside ${declarations}>${plain}</outside>` : plain;
    const parsed = new DOMParser().parseFromString(xml, "application/xml");
    if (parsed.getElementsByTagNameNS("http://www.w3.org/1999/xhtml", "parsererror").length > 0) {
      throw new Error("this browser's XML parser cannot read the document");
    }
    const root = isWrapped && parsed.documentElement.firstElementChild;
    if (root) parsed.documentElement.replaceWith(root);
    this.root = parsed.documentElement;
  }

  /**
   * The document's element that a copy was made from. The document must not have changed since the snapshot.
   */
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
