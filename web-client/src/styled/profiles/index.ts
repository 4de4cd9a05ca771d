// Chooses a document's profile.
import type { Element } from "../syntax.js";
import { dita } from "./dita.js";
import { docbook, docbook4 } from "./docbook.js";
import { jats } from "./jats.js";
import type { Profile } from "./profile.js";
import { tei } from "./tei.js";
import { xhtml } from "./xhtml.js";
import { xliff } from "./xliff.js";

/** For any other vocabulary. It knows only the names that mean the same nearly everywhere, and writes none. */
const generic: Profile = {
  name: "XML",
  sign: /^/,
  roles: {
    heading: "heading h1 h2 h3 h4 h5 h6",
    paragraph: "p para",
    bold: "b strong",
    italic: "i em emph",
    subscript: "sub",
    superscript: "sup",
    break: "br",
    table: "table",
    headGroup: "thead",
    rowGroup: "tbody tfoot",
    row: "tr",
    cell: "td",
    headCell: "th",
    hidden: "colgroup",
  },
};

/** The first whose sign fits is used. */
const PROFILES = [tei, xliff, xhtml, jats, docbook4, dita, docbook];

export function profileFor({ children }: Element): Profile {
  const sign = children
    .map((node) =>
      node.kind === "element" ? node.start : node.kind === "doctype" ? node.text.split("[")[0] : "",
    )
    .join("");
  const first = children
    .find((node) => node.kind === "element")
    ?.children.find((node) => node.kind === "element");
  return PROFILES.find((profile) => profile.sign.test(`${sign} first:${first?.name}`)) ?? generic;
}
