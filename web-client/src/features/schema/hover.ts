// Shows what the schema says of the element, the attribute or the value under the pointer.
import { syntaxTree } from "@codemirror/language";
import type { Extension } from "@codemirror/state";
import { hoverTooltip } from "@codemirror/view";
import type { Editor } from "../../editor/editor.js";
import { h } from "../../ui/dom.js";

export function documentationOnHover(editor: Editor): Extension {
  return hoverTooltip(({ state }, viewOffset, side) => {
    const { name: kind, from, to, parent } = syntaxTree(state).resolveInner(viewOffset, side);
    const element = editor.doc.nodeAt(editor.binding.toDocOffset(from));
    if (element?.kind !== "element" || !["TagName", "AttributeName", "AttributeValue"].includes(kind))
      return null;
    const nameNode = parent?.getChild("AttributeName");
    const name = nameNode && state.sliceDoc(nameNode.from, nameNode.to);
    const attribute = editor.vocabulary.attributes(element).find((attribute) => attribute.name === name);
    const [title, text] =
      kind === "TagName"
        ? [element.name, editor.vocabulary.documentation(element)]
        : kind === "AttributeName"
          ? [name, attribute?.documentation]
          : [state.sliceDoc(from, to), attribute?.meanings?.get(state.sliceDoc(from + 1, to - 1))];
    if (!text) return null;
    const dom = h("div", { className: "schema-tip" }, h("p", {}, h("strong", {}, title), " ", text));
    return { pos: from, end: to, above: true, create: () => ({ dom }) };
  });
}
