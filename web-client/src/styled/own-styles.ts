// The document's own CSS, rewritten to match the view's elements and nothing outside it.
import type { Doc } from "../doc.js";
import { attributesIn } from "../editor/vocabulary.js";
import type { Resources } from "../project/resources.js";
import { unescapeXml } from "../ui/format.js";
import { mirrored } from "./schema.js";

const NAME = /(?:[\w\u0080-\uffff-]|\\.)+/.source;
const STRING = /"(?:[^"\\]|\\.)*"/.source;
/** The parts of a selector, as a browser writes it. Anything else is a combinator or a bracket, and stays. */
const PART = new RegExp(
  `\\[(?:(?:${NAME}|\\*)?\\|(?!=))?(${NAME})((?:${STRING}|[^\\]])*)\\]|(:(?:nth-[\\w-]+|lang|dir)\\([^()]*\\)|::?${NAME})|([.#]?)(?:(?:${NAME}|\\*)?\\|)?(${NAME}|\\*)`,
  "g",
);
/** These would keep the person from editing, or show the white space of the view as if it were the source's. */
const WITHHELD = /^(white-space|text-wrap|(-\w+-)?user-|pointer-events|caret|content-visibility|animation)/;
/** What could load a file. Pictures from the project are in `data:` URLs by now. */
const LOADS = /image-set|src\(|url\((?!"data:)|^[^"]*\\|\\.*var\(|var\(.*\\/i;

function rewritePart(
  whole: string,
  attribute?: string,
  test?: string,
  pseudo?: string,
  sign?: string,
  name = "",
): string {
  const word = JSON.stringify(name.replace(/\\(.)/g, "$1"));
  if (attribute) return `[${mirrored(attribute.replaceAll("\\", ""))}${test}]`;
  if (pseudo) return pseudo === ":root" ? ":is(.ProseMirror > [data-name])" : whole;
  if (sign) return sign === "." ? `[${mirrored("class")}~=${word}]` : `[${mirrored("id")}=${word}]`;
  return name === "*" ? "[data-name]" : `[data-name=${word.replace(/^".*:/, '"')} i]`;
}

function rewriteSelectors(list: string, scope: string): string {
  let depth = 0;
  const scoped = list
    .replace(PART, rewritePart)
    .replace(new RegExp(`${STRING}|\\\\.|[(),]`, "g"), (token) => {
      depth += Number(token === "(") - Number(token === ")");
      return token === "," && depth === 0 ? `, ${scope} ` : token;
    });
  return `${scope} ${scoped}`;
}

/** Only plain rules and media queries are kept. They are copied as objects, so no text can break out of its rule. */
function copyRules(rules: CSSRuleList, into: CSSStyleSheet | CSSMediaRule, scope: string): void {
  const add = (header: string) => into.cssRules[into.insertRule(`${header} {}`, into.cssRules.length)];
  for (const rule of rules) {
    try {
      if (rule instanceof CSSMediaRule)
        copyRules(rule.cssRules, add(`@media ${rule.conditionText}`) as CSSMediaRule, scope);
      if (!(rule instanceof CSSStyleRule)) continue;
      const { style } = add(rewriteSelectors(rule.selectorText, scope)) as CSSStyleRule;
      for (const property of rule.style) {
        const value = rule.style
          .getPropertyValue(property)
          .replace(/\battr\(([\w\\:|-]+)/g, (_, name) => `attr(${mirrored(name.replace(/^.*[|:]/, ""))}`);
        const isEscaped = property.startsWith("--") && value.includes("\\");
        if (!WITHHELD.test(property) && !LOADS.test(value) && !isEscaped)
          style.setProperty(property, value, rule.style.getPropertyPriority(property));
      }
    } catch {
      // A rule that the browser will not take is left out, as it would be in any style sheet.
    }
  }
}

/** Fills `sheet` with the rules of `css`, for the elements inside the one that `scope` selects. */
export function confine(css: string, sheet: CSSStyleSheet, scope: string): void {
  const parsed = new CSSStyleSheet();
  parsed.replaceSync(css);
  sheet.replaceSync("");
  copyRules(parsed.cssRules, sheet, scope);
}

/** The sheets of `xml-stylesheet` instructions, and of an XHTML document's head. */
export function ownCss(doc: Doc, resources: Resources): string {
  const head = doc.root.name === "html" ? doc.root.children.find(({ name }) => name === "head") : undefined;
  const sheets = (head?.children ?? []).map((node) => {
    if (node.name === "style") return resources.css(node.text);
    const { rel = "", href = "" } = Object.fromEntries(
      attributesIn(doc.slice(node.range.from, node.content.from)),
    );
    return node.name === "link" && rel.toLowerCase() === "stylesheet"
      ? resources.sheet(unescapeXml(href))
      : "";
  });
  return [resources.linkedSheets(), ...sheets].join("\n").trim();
}
