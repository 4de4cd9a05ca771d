// The field in which a comment is written.
import { button, h } from "../../ui/dom.js";
import { messageOf, sentence } from "../../ui/format.js";

interface Options {
  label: string;
  action: string;
  text?: string;
  /** If it throws, the text stays in the field, with the reason below it. */
  submit(text: string): void;
  cancel(): void;
}

export class CommentBox {
  readonly dom: HTMLElement;
  readonly field: HTMLTextAreaElement;

  constructor({ label, action, text = "", submit, cancel }: Options) {
    const field = h("textarea", { ariaLabel: label, placeholder: label, value: text, dir: "auto", rows: 1 });
    const error = h("p", { className: "bad", role: "alert", hidden: true });
    const fit = () => {
      field.style.height = "";
      if (field.value) field.style.height = `${field.scrollHeight + 2}px`;
    };
    const end = (then: (text: string) => void) => {
      const { value } = field;
      try {
        field.value = "";
        then(value);
        error.hidden = true;
      } catch (reason) {
        field.value = value;
        Object.assign(error, { hidden: false, textContent: sentence(messageOf(reason)) });
      }
      fit();
    };
    field.oninput = field.onfocus = fit;
    field.onkeydown = (event) => {
      // The editor's shortcuts, such as undo, must not act on the document from here.
      event.stopPropagation();
      if (event.isComposing) return;
      if (event.key === "Enter" && !event.shiftKey) end(submit);
      else if (event.key === "Escape" && field.value === text) end(cancel);
      else return;
      event.preventDefault();
    };
    const actions = h(
      "div",
      { className: "actions" },
      button(action, () => end(submit), "primary"),
      button("Cancel", () => end(cancel), "quiet"),
    );
    [this.field, this.dom] = [field, h("div", { className: "comment-box" }, field, error, actions)];
  }
}
