// The XPath panel, which finds nodes with the browser's own XPath engine.
import styles from "../../../static/styles/xpath.css";
import type { Editor, Feature } from "../editor/editor.js";
import type { Panel } from "../editor/panels.js";
import { fill, h } from "../ui/dom.js";
import { count, messageOf, shorten } from "../ui/format.js";
import { DomSnapshot } from "./dom-snapshot.js";

const MAX_SHOWN = 300;
const ICON = "M9 5L4 19M14 5L9 19M15 13l5 6M20 13l-5 6";
const HINT = "XPath 1.0, such as //sp[@who] or count(//p). Names in the default namespace need no prefix.";

/** Runs a query. Its errors are worded here, because the browser's messages begin with the name of a DOM method. */
function run(root: Element, query: string): XPathResult {
  const namespace = (prefix: string | null) =>
    prefix === "xml"
      ? "http://www.w3.org/XML/1998/namespace"
      : ([root, ...root.querySelectorAll("*")]
          .find((element) => element.lookupNamespaceURI(prefix))
          ?.lookupNamespaceURI(prefix) ?? null);
  let expression: XPathExpression | undefined;
  try {
    expression = root.ownerDocument.createExpression(query, namespace);
    return expression.evaluate(root.ownerDocument, XPathResult.ANY_TYPE);
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
    if (error.name === "NamespaceError")
      throw new Error(`The string '${query}' contains unresolvable namespaces.`);
    if (expression) throw new Error("Type conversion failed while evaluating the expression.");
    throw new Error(`The string '${query}' is not a valid XPath expression.`);
  }
}

function evaluate({ root }: DomSnapshot, query: string): Node[] | string {
  const result = run(root, query);
  if (result.resultType === XPathResult.NUMBER_TYPE) return `${result.numberValue}`;
  if (result.resultType === XPathResult.STRING_TYPE) return result.stringValue;
  if (result.resultType === XPathResult.BOOLEAN_TYPE) return `${result.booleanValue}`;
  const nodes = [];
  for (let node = result.iterateNext(); node; node = result.iterateNext()) nodes.push(node);
  return nodes;
}

function row(editor: Editor, snapshot: DomSnapshot, node: Node): HTMLElement {
  const holder =
    node instanceof Element ? node : node instanceof Attr ? node.ownerElement : node.parentElement;
  const element = snapshot.toNode(holder ?? snapshot.root);
  const onclick = () => editor.attempt(() => element && editor.session.select(element.range));
  const name = node instanceof Attr ? `@${node.name}` : node.nodeName;
  const text = shorten((node.textContent ?? "").slice(0, 400).replace(/\s+/g, " ").trim(), 120);
  return h(
    "li",
    {},
    h("button", { type: "button", onclick }, h("code", { className: "node-name" }, name), h("bdi", {}, text)),
  );
}

export const xpath: Feature = {
  styles,
  setup(editor) {
    const input = h("input", {
      ariaLabel: "XPath expression",
      placeholder: "//*[@xml:id]",
      spellcheck: false,
      required: true,
    });
    const summary = h("p", { className: "muted", ariaLive: "polite" }, HINT);
    const results = h("ul", { className: "xpath-results" });

    function search(event: Event): void {
      event.preventDefault();
      fill(results);
      try {
        const snapshot = new DomSnapshot(editor.doc);
        const found = evaluate(snapshot, input.value);
        if (typeof found === "string") return void fill(summary, `Result: ${shorten(found, 1000)}`);
        const more = found.length > MAX_SHOWN ? `, of which the first ${MAX_SHOWN} are shown` : "";
        fill(summary, `${count(found.length, "match", "matches")}${more}`);
        fill(results, ...found.slice(0, MAX_SHOWN).map((node) => row(editor, snapshot, node)));
      } catch (error) {
        fill(summary, messageOf(error));
      }
    }

    const panel: Panel = {
      title: "XPath",
      icon: ICON,
      side: "left",
      open(body) {
        body.append(
          h("form", { className: "xpath", onsubmit: search }, input, h("button", {}, "Find"), summary),
          results,
        );
        return () => fill(results);
      },
    };
    editor.panels.add(panel);
    const run = () => {
      editor.panels.show(panel);
      input.focus();
      input.select();
    };
    editor.addCommand({ title: "Search by XPath", key: "Mod-Shift-f", run });
  },
};
