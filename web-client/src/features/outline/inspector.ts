// The fields under the outline, which edit one element's name, attributes and text with no angle brackets.
import type { ChangeDesc } from "@codemirror/state";
import type { Editor } from "../../editor/editor.js";
import { nodesIn } from "../../editor/siblings.js";
import type { XmlNode } from "../../tree.js";
import type { Span } from "../../types.js";
import { arrange, fill, h, iconButton } from "../../ui/dom.js";
import { icons } from "../../ui/icons.js";
import { gapsOf } from "../structure/layout.js";
import { textSource, valueSource } from "./field-sources.js";
import { TextField } from "./text-field.js";

// Beyond these limits no fields are shown, so that refreshing stays fast in a huge element.
const MAX_CHILDREN = 200;
const MAX_FIELDS = 30;
const MAX_TEXT_LENGTH = 20_000;

/** Counts the inspectors, since the list of suggestions in each needs an id of its own. */
let inspectors = 0;

/** The field for the element's name. It renames when it is left, so that half-typed names are not shared. */
class NameField {
  readonly dom: HTMLInputElement;
  private lastShown: string | undefined;

  constructor(
    private readonly editor: Editor,
    element: XmlNode,
  ) {
    const onchange = () => editor.attempt(() => element.rename(this.dom.value.trim()));
    this.dom = h("input", { ariaLabel: "Name of the element", dir: "auto", spellcheck: false, onchange });
  }

  show(name: string): void {
    this.dom.readOnly = this.editor.session.readOnly;
    const untouched = this.lastShown === undefined || this.dom.value === this.lastShown;
    if (untouched || !this.dom.matches(":focus")) this.dom.value = name;
    this.lastShown = name;
  }
}

export class Inspector {
  readonly dom: HTMLElement;
  private readonly name: NameField;
  private readonly table = h("tbody");
  private readonly texts = h("div", { className: "inspector-texts" });
  private readonly rows = new Map<string, { dom: HTMLElement; value: TextField; remove: HTMLElement }>();
  /** The text fields, each keyed by the child before it. The first is keyed by the element itself. */
  private readonly fields = new Map<XmlNode, TextField>();
  private readonly suggestions = h("datalist", { id: `coxml-suggestions-${inspectors++}` });
  private readonly addForm: HTMLElement;

  constructor(
    private readonly editor: Editor,
    readonly element: XmlNode,
  ) {
    this.name = new NameField(editor, element);
    this.addForm = this.createAddForm();
    this.suggest(this.name.dom, () => editor.vocabulary.elements(element.range, element.content));
    const table = h("table", { ariaLabel: "Attributes" }, this.table);
    this.dom = h(
      "div",
      { className: "inspector" },
      this.name.dom,
      table,
      this.addForm,
      this.texts,
      this.suggestions,
    );
    this.refresh();
  }

  refresh(): void {
    const { element, editor } = this;
    this.name.show(element.name);
    this.addForm.hidden = editor.session.readOnly;
    arrange(
      this.table,
      [...element.attributes.keys()].map((name) => this.row(name)),
    );

    const { children, gaps } = this.parts();
    const fields = gaps.flatMap(({ from, to }, index) => {
      const after = children[index - 1] ?? element;
      const wanted =
        children.length === 0 || this.fields.has(after) || editor.doc.slice(from, to).trim() !== "";
      return wanted && to - from <= MAX_TEXT_LENGTH ? [after] : [];
    });
    arrange(
      this.texts,
      fields.slice(0, MAX_FIELDS).map((after) => this.textAfter(after)),
    );
  }

  follow(changes: ChangeDesc): void {
    for (const field of this.fields.values()) field.follow(changes);
    for (const { value } of this.rows.values()) value.follow(changes);
  }

  /**
   * Offers `words` when the input gets the focus. All inputs share one datalist, since only one has the
   * focus.
   */
  private suggest(input: HTMLInputElement, words: () => string[]): void {
    input.setAttribute("list", this.suggestions.id);
    input.onfocus = () =>
      fill(this.suggestions, ...(this.element.exists ? words() : []).map((value) => h("option", { value })));
  }

  /** The first children, and the spans of text around them. */
  private parts(): { children: XmlNode[]; gaps: Span[] } {
    const children = nodesIn(this.editor.doc, this.element.content, "first", MAX_CHILDREN);
    return { children, gaps: gapsOf(this.element, children).slice(0, MAX_CHILDREN) };
  }

  private valuesOf(attribute: string): string[] {
    return (
      this.editor.vocabulary.attributes(this.element).find(({ name }) => name === attribute)?.values ?? []
    );
  }

  private row(name: string): HTMLElement {
    const { element, editor } = this;
    let row = this.rows.get(name);
    if (!row) {
      // Each key in it edits the document, so the class "shared" lets the editor handle Ctrl-Z there.
      const input = h("input", {
        className: "shared",
        ariaLabel: `Value of ${name}`,
        dir: "auto",
        spellcheck: false,
      });
      const field = new TextField(editor, input, valueSource(editor.doc, element, name));
      this.suggest(input, () => this.valuesOf(name));
      const remove = iconButton(`Remove ${name}`, icons.close, () =>
        editor.attempt(() => element.removeAttribute(name)),
      );
      const dom = h("tr", {}, h("th", { scope: "row", title: name }, name), h("td", {}, field.dom, remove));
      row = { dom, value: field, remove };
      this.rows.set(name, row);
    }
    row.value.refresh();
    row.remove.hidden = editor.session.readOnly;
    return row.dom;
  }

  private textAfter(after: XmlNode): HTMLElement {
    const { element, editor } = this;
    const locate = () => {
      if (!element.exists) return undefined;
      const { children, gaps } = this.parts();
      return after === element || children.includes(after) ? gaps[children.indexOf(after) + 1] : undefined;
    };
    const field =
      this.fields.get(after) ??
      new TextField(editor, h("textarea", { dir: "auto", rows: 1 }), textSource(element, locate));
    this.fields.set(after, field);
    field.dom.placeholder = field.dom.ariaLabel =
      after === element ? "Text" : `Text after ${after.name || after.kind}`;
    field.refresh();
    return field.dom;
  }

  private createAddForm(): HTMLElement {
    const name = h("input", {
      ariaLabel: "New attribute",
      placeholder: "attribute",
      required: true,
      spellcheck: false,
    });
    const value = h("input", { ariaLabel: "Its value", placeholder: "value", dir: "auto" });
    this.suggest(name, () => {
      const { attributes } = this.element;
      return this.editor.vocabulary
        .attributes(this.element)
        .flatMap(({ name }) => (attributes.has(name) ? [] : name));
    });
    this.suggest(value, () => this.valuesOf(name.value.trim()));
    const add = Object.assign(
      iconButton("Add the attribute", icons.add, () => {}),
      { type: "submit" },
    );
    const form = h("form", {}, name, value, add);
    form.onsubmit = (event) => {
      event.preventDefault();
      void this.editor.attempt(() => {
        this.element.setAttribute(name.value.trim(), value.value);
        form.reset();
        name.focus();
      });
    };
    return form;
  }
}
