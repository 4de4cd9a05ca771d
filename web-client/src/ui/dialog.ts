// Modal dialogs: a general one, and one that asks for a line of text.
import { button, type Child, h } from "./dom.js";
import { optionList } from "./options.js";

export interface Dialog {
  title: string;
  body: Child[];
  /** The label of the main button. Without one, the dialog only informs. */
  accept?: string;
  className?: string;
}

/** Shows a modal dialog inside `parent`, and resolves to whether it was accepted. */
export function showDialog(
  parent: Element,
  { title, body, accept, className = "" }: Dialog,
): Promise<boolean> {
  const actions = h(
    "div",
    { className: "actions" },
    button(accept ? "Cancel" : "Close", () => dialog.close()),
    accept && h("button", { className: "primary", value: "accept" }, accept),
  );
  const form = h("form", { method: "dialog" }, h("h2", {}, title), ...body, actions);
  const dialog = parent.appendChild(h("dialog", { ariaLabel: title, className }, form));
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "accept");
    };
  });
}

interface Question {
  title: string;
  label: string;
  accept: string;
  value?: string;
  /** Where the part of `value` starts that typing replaces. */
  selectFrom?: number;
  suggestions?: string[];
}

/** Asks for one line of text. Resolves to undefined if the person cancels. */
export async function askText(parent: Element, question: Question): Promise<string | undefined> {
  const input = h("input", { value: question.value ?? "", required: true, dir: "auto", spellcheck: false });
  const { suggestions = [] } = question;
  const list =
    suggestions.length > 0 &&
    optionList<string>(input, {
      label: "Suggestions",
      allowsFreeText: true,
      find: (typed) => suggestions.filter((word) => word.toLowerCase().includes(typed.trim().toLowerCase())),
      draw: (word) => [word],
      choose(word) {
        input.value = word;
        input.closest("dialog")?.close("accept");
      },
    });
  const accepted = showDialog(parent, { ...question, body: [h("label", {}, question.label, input), list] });
  input.setSelectionRange(question.selectFrom ?? 0, input.value.length);
  return (await accepted) ? input.value.trim() : undefined;
}
