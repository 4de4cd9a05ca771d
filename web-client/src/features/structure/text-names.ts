// The names that common vocabularies use for text. Structure alone cannot tell: a heading made of three `hi`
// has the same shape as a list of three `item`. These are local names of XHTML, TEI, JATS, DocBook, DITA,
// SVG, XLIFF and TMX.
import type { XmlNode } from "../../tree.js";

/**
 * - `paragraph`: holds running text, or text in which every space counts.
 * - `label`: the same, in a vocabulary that is otherwise data.
 * - `phrase`: is a part of a line of text.
 * - `block`: begins a new line when it is read, and may hold text or structure.
 */
export type Role = "paragraph" | "label" | "phrase" | "block";

const NAMES: [Role, string][] = [
  ["paragraph", "ab h1 h2 h3 h4 h5 h6 l p para simpara verse-line"],
  ["paragraph", "codeblock eg egXML lines literallayout pre preformat programlisting screen synopsis"],
  ["phrase", "abbr b bdi bdo cite del em i img ins kbd mark q ruby samp small span strong sub sup tt u"],
  [
    "phrase",
    "bold codeph emph emphasis foreign hi italic literal pc ph phrase sc seg subscript superscript w",
  ],
  ["phrase", "bpt ept mrk textPath tref tspan"],
  ["block", "div item li list list-item listitem row table td th tr"],
];
const ROLES = new Map(NAMES.flatMap(([role, names]) => names.split(" ").map((name) => [name, role])));

/** Each name with the ancestor that makes it a label. Elsewhere, as in TEI and Ant, these are structure. */
const LABELS = new Map([
  ["text", /^svg$/],
  ["source", /^(trans-)?unit$/],
  ["seg-source", /^trans-unit$/],
  ["target", /^(trans-)?unit$/],
  ["seg", /^tuv$/],
]);

const localName = ({ name }: XmlNode) => name.slice(name.indexOf(":") + 1);

export function roleOf(element: XmlNode): Role | undefined {
  const name = localName(element);
  const ancestor = LABELS.get(name);
  if (ancestor)
    for (let outer = element.parent; outer; outer = outer.parent)
      if (ancestor.test(localName(outer))) return "label";
  if (name === "a" && element.attributes.has("href")) return "phrase";
  const role = ROLES.get(name);
  // Word and PowerPoint use the same names, but keep all their text in leaves.
  return role && element.namespace?.startsWith("http://schemas.openxmlformats.org/") ? undefined : role;
}
