// The box beside the caret in which an element's name and attributes are edited.
import type { ChangeDesc } from "@codemirror/state";
import { Inspector } from "../features/outline/inspector.js";
import { ancestry } from "../features/structure/layout.js";
import type { XmlNode } from "../tree.js";
import type { Anchor } from "../types.js";
import { button, fill, h } from "../ui/dom.js";
import { caretAt } from "./gestures/writing.js";
import type { StyledView } from "./view.js";

/** The box offers this many of the elements around the caret. */
const MAX_ANCESTORS = 3;
const GAP_PX = 8;

export class AttributeBox {
  readonly dom = h("div", {
    className: "attribute-box",
    role: "dialog",
    ariaLabel: "Attributes",
    hidden: true,
    tabIndex: -1,
  });
  private inspector: Inspector | undefined;
  /** Typing in a value moves the cursor there, so its place in the text is remembered. */
  private caret: Anchor | undefined;

  constructor(private readonly own: StyledView) {
    this.dom.onkeydown = (event) => {
      const isDone =
        event.key === "Escape" || (event.key === "Enter" && (event.target as Element).matches(".shared"));
      if (!isDone || event.isComposing) return;
      event.preventDefault();
      this.close();
    };
    own.view.dom.addEventListener("mousedown", () => this.hide());
    own.view.dom.addEventListener("focus", () => this.hide());
    own.on("draw", () =>
      this.inspector?.element.exists === false ? this.close() : this.inspector?.refresh(),
    );
  }

  open(): void {
    const { editor, view, scroller } = this.own;
    const { element } = editor.session;
    this.caret = editor.doc.anchor(this.own.selection.to);
    this.dom.hidden = false;
    this.show(element, ancestry(element).slice(-MAX_ANCESTORS));
    const [caret, frame] = [
      view.coordsAtPos(view.state.selection.from),
      (this.dom.offsetParent ?? scroller).getBoundingClientRect(),
    ];
    const { offsetWidth, offsetHeight } = this.dom;
    const top =
      caret.bottom + GAP_PX + offsetHeight < frame.bottom
        ? caret.bottom + GAP_PX
        : caret.top - GAP_PX - offsetHeight;
    this.dom.style.top = `${Math.max(0, Math.min(top, frame.bottom - offsetHeight) - frame.top)}px`;
    this.dom.style.left = `${Math.max(GAP_PX, Math.min(caret.left - frame.left, frame.width - offsetWidth - GAP_PX))}px`;
  }

  /** Takes each change of the source view, through which the fields type. */
  follow(changes: ChangeDesc): void {
    this.inspector?.follow(changes);
  }

  private show(element: XmlNode, path: XmlNode[]): void {
    this.inspector = new Inspector(this.own.editor, element);
    const step = (node: XmlNode) =>
      Object.assign(
        button(node.name, () => node.exists && this.show(node, path), "quiet"),
        { ariaPressed: `${node === element}` },
      );
    fill(
      this.dom,
      h(
        "div",
        { className: "attribute-path" },
        ...path.map(step),
        button("Done", () => this.close()),
      ),
      this.inspector.dom,
    );
    const fields = [...this.dom.querySelectorAll<HTMLInputElement>(".shared, form:not([hidden]) input")];
    (fields.find(({ value, className }) => className && !value) ?? fields[0] ?? this.dom).focus({
      preventScroll: true,
    });
  }

  private hide(): void {
    this.own.editor.binding.commitBatchedKeys();
    [this.inspector, this.dom.hidden] = [undefined, true];
  }

  private close(): void {
    const { own, caret } = this;
    this.hide();
    const offset = caret && own.editor.doc.resolve(caret);
    if (typeof offset === "number" && !own.editor.doc.replica.isHidden(`${caret}`))
      own.select(caretAt(offset));
    own.view.focus();
  }
}
