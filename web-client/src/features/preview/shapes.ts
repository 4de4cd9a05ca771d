// Finds the element of a drawing that is at a point. An `<img>` cannot tell, so for a moment an invisible copy lies
// over it. The copy has only geometry, so that it can neither run nor load anything.
import type { Doc } from "../../doc.js";
import type { XmlNode } from "../../tree.js";
import { h } from "../../ui/dom.js";
import { DomSnapshot } from "../dom-snapshot.js";

export const SVG = "http://www.w3.org/2000/svg";
const ELEMENTS =
  /^(svg|g|a|defs|symbol|switch|use|path|rect|circle|ellipse|line|polyline|polygon|image|text|tspan)$/;
const GEOMETRY =
  /^(id|[cdr]?[xy][12]?|r|d|width|height|points|transform|viewBox|preserveAspectRatio|display|visibility|fill-rule|stroke-width|font-size|font-family|text-anchor)$/;

function copyOf(source: Element, sources: Map<Element, Element>): Element {
  // A picture with no address cannot be hit.
  const copy = document.createElementNS(SVG, source.localName === "image" ? "rect" : source.localName);
  const declared = [...(source.getAttribute("style") ?? "").matchAll(/([\w-]+)\s*:\s*([^;]*)/g)].map(
    ([, name = "", value = ""]) => [name, value.trim()] as const,
  );
  for (const [name, value] of [
    ...[...source.attributes].map(({ localName, value }) => [localName, value] as const),
    ...declared,
  ]) {
    if (name === "fill" || name === "stroke") copy.setAttribute(name, value === "none" ? value : "black");
    else if (GEOMETRY.test(name) || (name === "href" && value.startsWith("#") && source.localName === "use"))
      copy.setAttribute(name, value);
  }
  for (const child of source.childNodes) {
    if (child instanceof Text) copy.append(child.data);
    else if (child instanceof Element && ELEMENTS.test(child.localName)) copy.append(copyOf(child, sources));
  }
  sources.set(copy, source);
  return copy;
}

export function shapeAt(
  doc: Doc,
  image: HTMLImageElement,
  { clientX, clientY }: MouseEvent,
): XmlNode | undefined {
  const [snapshot, sources] = [new DomSnapshot(doc), new Map<Element, Element>()];
  if (snapshot.root.localName !== "svg") return undefined;
  const copy = copyOf(snapshot.root, sources);
  if (!copy.hasAttribute("viewBox"))
    copy.setAttribute("viewBox", `0 0 ${image.naturalWidth} ${image.naturalHeight}`);
  copy.setAttribute("width", `${image.width}`);
  copy.setAttribute("height", `${image.height}`);
  const layer = h("div", { className: "shapes" });
  const root = layer.attachShadow({ mode: "closed" });
  root.append(copy);
  image.after(layer);
  const source = sources.get(root.elementFromPoint(clientX, clientY) ?? copy);
  layer.remove();
  return source && source !== snapshot.root ? snapshot.toNode(source) : undefined;
}
