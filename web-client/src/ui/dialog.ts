// Modal dialogs: a general one, and one that asks for a line of text.
import { button, type Child, h } from "./dom.js";
import { optionList } from "./options.js";

interface Dialog {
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
  /** Enter takes the first that begins with a typed word. A space after the word keeps it as it is. */
  suggestions?: string[] | ((typed: string) => string[]);
}

/** The words that have what was typed: the same word first, then those that begin with it, and single words first. */
function matching(words: string[], typed: string): string[] {
  const part = typed.trim().toLowerCase();
  const rank = (word: string) =>
    word === typed.trim() ? 0 : word.toLowerCase().startsWith(part) ? 1 + Number(word.includes(" ")) : 3;
  return part
    ? words.filter((word) => word.toLowerCase().includes(part)).sort((a, b) => rank(a) - rank(b))
    : words;
}

/** Asks for one line of text. Resolves to undefined if the person cancels. */
export async function askText(parent: Element, question: Question): Promise<string | undefined> {
  const input = h("input", { value: question.value ?? "", required: true, dir: "auto", spellcheck: false });
  const { suggestions } = question;
  const list =
    suggestions &&
    optionList<string>(input, {
      label: "Suggestions",
      find: (typed) => matching(Array.isArray(suggestions) ? suggestions : suggestions(typed), typed),
      marksFirst: (typed, first) =>
        /^\S+$/.test(typed) && !first.includes(" ") && first.toLowerCase().startsWith(typed.toLowerCase()),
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
