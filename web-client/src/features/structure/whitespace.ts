// Tells white space that is only indentation from white space that a reader of the text would see.
import type { Doc } from "../../doc.js";
import type { XmlNode } from "../../tree.js";
import type { Span } from "../../types.js";
import type { Steps } from "../../ui/progress.js";
import { gapsOf } from "./layout.js";
import { type Role, roleOf } from "./text-names.js";

const XHTML = "http://www.w3.org/1999/xhtml";

/** An element with everything that is needed about it, read from the replica once. */
interface Element {
  node: XmlNode;
  name: string;
  namespace: string | undefined;
  role: Role | undefined;
  /** Whether it is a label, or inside one. */
  inLabel: boolean;
  children: Element[];
  gaps: Gap[];
  /** What it holds outside its children, as written. */
  ownText: string;
}

/** The span between two child nodes, and the nearest element on each side. */
interface Gap extends Span {
  text: string;
  sides: [Element | undefined, Element | undefined];
}

/** What the whole document shows of how its names are used. */
interface NameUsage {
  /** Names that are seen, or declared, to hold text. */
  holdText: Set<string>;
  /** Names that are seen beside text. */
  inline: Set<string>;
  /** Names that are seen to hold several words and markup. */
  paragraphs: Set<string>;
  /** The namespaces that have running text. All others are taken for data. */
  prose: Set<string | undefined>;
}

const hasNonSpace = (text: string) => /[^ \t\r\n]/.test(text);
const hasBreak = (text: string) => text.includes("\n");
const isBlock = (element?: Element) => !!element?.role && element.role !== "phrase";
/** A name of one letter does not tell by itself, since data uses those too. */
const isPhrase = (element?: Element) => element?.role === "phrase" && element.name.length > 1;
const isInline = ({ role, name }: Element, { inline }: NameUsage) => role === "phrase" || inline.has(name);

/**
 * For each element that does not hold text, the gaps in which a line break would not change how the text
 * reads.
 *
 * A gap that already has a line break qualifies, unless it is beside a phrase. An empty gap qualifies in
 * data, but in prose only beside a block.
 */
export function* layoutGaps(doc: Doc, xml: string): Steps<Map<XmlNode, Span[]>> {
  const elements = yield* readElements(doc, xml);
  const usage = yield* usageOf(elements, xml.slice(0, doc.root.range.from));
  const sections = sectionsOf(elements, usage);
  const layout = new Map<XmlNode, Span[]>();
  // An element stands apart if a line may begin both before it and after it.
  const waiting = elements.slice(0, 1).map((element) => ({ element, standsApart: true }));
  for (const { element, standsApart } of waiting) {
    yield;
    if (element.children.length === 0 || isText(element, usage)) continue;
    const mayBeLine = !standsApart || readsAsOneLine(element);
    const isData = !mayBeLine && !usage.prose.has(element.namespace);
    const mayBreak = ({ text, sides }: Gap) => {
      if (isData || sides.some(isBlock)) return true;
      if (hasBreak(text)) return !sides.some(isPhrase);
      // The tests below are weaker evidence. A footnote, for example, holds a block but stands in a line of
      // text.
      if (mayBeLine || sides.some((side) => side && isInline(side, usage))) return false;
      const [before, after] = sides;
      if (before && before.name === after?.name && usage.paragraphs.has(before.name)) return true;
      return sides.some((side) => sections.has(side ?? element));
    };
    const open = new Set(element.gaps.filter(mayBreak));
    layout.set(element.node, [...open]);
    const joined = new Set(element.gaps.flatMap((gap) => (open.has(gap) ? [] : gap.sides)));
    for (const child of element.children) waiting.push({ element: child, standsApart: !joined.has(child) });
  }
  return layout;
}

/** Every element, each before those inside it. */
function* readElements(doc: Doc, xml: string): Steps<Element[]> {
  const read = (node: XmlNode, parent?: Element): Element => {
    const { name, namespace } = node;
    const role = roleOf(node);
    const inLabel = role === "label" || !!parent?.inLabel;
    return { node, name, namespace, role, inLabel, children: [], gaps: [], ownText: "" };
  };
  const elements = [read(doc.root)];
  for (const element of elements) {
    const nodes = element.node.children;
    const sinceLast: Gap[] = [];
    for (const [index, span] of gapsOf(element.node, nodes).entries()) {
      yield;
      const text = xml.slice(span.from, span.to);
      const gap: Gap = { ...span, text, sides: [element.children.at(-1), undefined] };
      element.gaps.push(gap);
      sinceLast.push(gap);
      element.ownText += text;
      const node = nodes[index];
      if (node?.kind === "cdata") element.ownText += xml.slice(node.range.from, node.range.to);
      if (node?.kind !== "element") continue;
      const child = read(node, element);
      for (const gap of sinceLast.splice(0)) gap.sides[1] = child;
      element.children.push(child);
      elements.push(child);
    }
  }
  return elements;
}

function* usageOf(elements: Element[], prolog: string): Steps<NameUsage> {
  const usage: NameUsage = {
    holdText: new Set(),
    inline: new Set(),
    paragraphs: new Set(),
    prose: new Set([XHTML]),
  };
  const declarations =
    /<!ELEMENT\s+(\S+)\s+\(\s*#PCDATA|<!ATTLIST\s+(\S+)[^>]*\sxml:space\s[^>]*["']preserve["']/g;
  for (const [, mixed, preserved] of prolog.matchAll(declarations))
    usage.holdText.add(`${mixed ?? preserved}`);

  for (const { name, namespace, role, inLabel, children, gaps, ownText } of elements) {
    yield;
    const isMixed = children.length > 0 && hasNonSpace(ownText);
    // A lone space between two elements is a space between two words.
    const isSpaced = children.length > 0 && gaps.some(({ text }) => text && !hasBreak(text));
    if (isSpaced || hasNonSpace(ownText)) usage.holdText.add(name);
    if (inLabel) continue;
    if (isMixed) for (const child of children) usage.inline.add(child.name);
    if (isMixed && /(\S+\s+){3}/.test(ownText.trim().slice(0, 200))) usage.paragraphs.add(name);
    if (isMixed || role === "paragraph") usage.prose.add(namespace);
  }
  return usage;
}

/** The elements that hold a block or a paragraph, however deep, other than inside a line of text. */
function sectionsOf(elements: Element[], usage: NameUsage): Set<Element> {
  const sections = new Set<Element>();
  const isPart = (child: Element) =>
    isBlock(child) || (!isInline(child, usage) && (sections.has(child) || usage.paragraphs.has(child.name)));
  for (const element of elements.toReversed()) if (element.children.some(isPart)) sections.add(element);
  return sections;
}

/** Whether white space anywhere inside it could be part of the text. */
function isText({ node, name, role, children }: Element, { holdText }: NameUsage): boolean {
  if (holdText.has(name) || role === "paragraph" || role === "label") return true;
  const { attributes } = node;
  if (attributes.get("xml:space") === "preserve") return true;
  if (/white-space\s*:\s*(pre|break-spaces)/.test(attributes.get("style") ?? "")) return true;
  const isPhrases = role === "phrase" || children.every((child) => child.role === "phrase");
  return isPhrases && hasNonSpace(node.text);
}

/**
 * Whether its children seem to be parts of one line: one is a phrase, or has a space towards its neighbour.
 */
function readsAsOneLine({ children }: Element): boolean {
  const last = children.length - 1;
  const isSpaced = ({ children: inner, ownText }: Element, index: number) =>
    inner.length === 0 &&
    !hasBreak(ownText) &&
    ((index > 0 && ownText.startsWith(" ")) || (index < last && ownText.endsWith(" ")));
  return children.some(isPhrase) || children.some(isSpaced);
}
