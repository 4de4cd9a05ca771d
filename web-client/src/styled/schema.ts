// ProseMirror's nodes for any XML, and the DOM that shows them. ProseMirror is only a view, and is never written out.
//
// An element in a line of text is two marker atoms with its content between them, so its nesting, its emptiness and
// the boundary to an equal neighbour are all in the content. The mark around those only gives it a DOM element to style.
import { type DOMOutputSpec, type Node, Schema } from "prosemirror-model";
import { attributesIn } from "../editor/vocabulary.js";
import { shorten, unescapeXml } from "../ui/format.js";
import type { Role } from "./profiles/profile.js";
import { localName } from "./syntax.js";

/** All that decides how something is drawn, apart from its content. */
export interface Look {
  /** The HTML element. */
  tag: string;
  role?: Role | undefined;
  /** The element's name and start tag. Text beside a block has neither. */
  name?: string;
  start?: string;
  /** What an atom is, if not an element. */
  kind?: "comment" | "instruction" | "doctype" | "entity" | "start" | "end";
  /** What an atom shows. */
  text?: string;
  /** Whether it shows its name, since it has no role to tell what it is. */
  isField?: boolean;
  colspan?: number;
  rowspan?: number;
  /** Tells an inline element from the equal one before it or around it, or ProseMirror would merge the two. */
  serial?: string;
}

const MAX_ATTRIBUTES = 24;
const MAX_LABEL_LENGTH = 120;
/** A block with more content than this is not laid out while it is far from the screen. */
const LARGE_SIZE = 600;
/** Positions per line of 1.6 em, roughly, for guessing the height of such a block. */
const SIZE_PER_LINE = 45;
const ADDRESSES = [
  "href",
  "xlink:href",
  "url",
  "src",
  "fileref",
  "target",
  "keyref",
  "linkend",
  "conkeyref",
  "conref",
];

/** The attribute that says where a link or a picture leads, and its value. */
export function addressIn(start: string): [name: string, value: string] | undefined {
  const attributes = new Map(attributesIn(start));
  const name = ADDRESSES.find((name) => attributes.has(name));
  return name === undefined ? undefined : [name, unescapeXml(attributes.get(name) ?? "")];
}

/** The DOM attribute that mirrors one of the document's, for its own style sheets. */
export const mirrored = (attribute: string) =>
  `data-a-${localName(attribute)
    .replace(/[^\w-]/g, "_")
    .toLowerCase()}`;

function createElement(look: Look, className: string): HTMLElement {
  const { tag, role, name, start = "", kind, isField, colspan = 1, rowspan = 1 } = look;
  const dom = document.createElement(tag);
  dom.className = `${className}${isField ? " field" : ""}`;
  if (role ?? kind) dom.setAttribute("data-role", role ?? kind ?? "");
  if (name) dom.setAttribute("data-name", localName(name));
  if (colspan > 1) dom.setAttribute("colspan", `${colspan}`);
  if (rowspan > 1) dom.setAttribute("rowspan", `${rowspan}`);
  const attributes = attributesIn(start)
    .filter(([key]) => !key.startsWith("xmlns"))
    .slice(0, MAX_ATTRIBUTES);
  for (const [key, value] of attributes) {
    dom.setAttribute(mirrored(key), unescapeXml(value));
    if (key === "xml:lang" && /^[a-z]{2,3}(-\w+)*$/i.test(value)) dom.lang = value;
  }
  if (attributes.length > 0) {
    const summary = shorten(
      attributes.map(([key, value]) => `${key}=${unescapeXml(value)}`).join("  "),
      MAX_LABEL_LENGTH,
    );
    dom.setAttribute(className === "element" ? "title" : "data-attributes", summary);
  }
  return dom;
}

function block(className: string) {
  return (node: Node): DOMOutputSpec => {
    const look: Look = node.attrs.look;
    const dom = createElement(look, className);
    if (node.isTextblock) dom.dir = "auto";
    // Containment does not apply to the parts of a table, and would cut off an item's bullet.
    if (node.content.size > LARGE_SIZE && !/^(t[a-z]+|li)$/.test(look.tag) && look.role !== "item") {
      dom.classList.add("large");
      dom.style.containIntrinsicBlockSize = `auto ${Math.round((1.6 * node.content.size) / SIZE_PER_LINE)}em`;
    }
    return { dom, contentDOM: dom };
  };
}

export function drawAtom(node: Node): HTMLElement {
  const look: Look = node.attrs.look;
  const dom = createElement(look, look.kind === "start" || look.kind === "end" ? "marker" : "atom");
  if (look.kind === "start" || look.kind === "end") dom.setAttribute("data-tag", look.text ?? "");
  else if (look.role === "break") dom.append(document.createElement("br"));
  else dom.textContent = look.text ?? "";
  if (look.start) dom.title = shorten(look.start, 2 * MAX_LABEL_LENGTH);
  return dom;
}

const attrs = { look: {} };

export const schema = new Schema({
  nodes: {
    doc: { content: "block*" },
    container: { group: "block", content: "block*", attrs, toDOM: block("container") },
    textblock: { group: "block", content: "inline*", whitespace: "pre", attrs, toDOM: block("textblock") },
    blockAtom: { group: "block", atom: true, attrs, toDOM: drawAtom },
    text: { group: "inline" },
    atom: { group: "inline", inline: true, atom: true, attrs, toDOM: drawAtom },
    marker: { group: "inline", inline: true, atom: true, selectable: false, attrs, toDOM: drawAtom },
  },
  marks: {
    element: {
      attrs,
      excludes: "",
      inclusive: false,
      toDOM(mark) {
        const dom = createElement(mark.attrs.look, "element");
        return { dom, contentDOM: dom };
      },
    },
  },
});

export const isMarker = (node: Node | null | undefined) => node?.type === schema.nodes.marker;
