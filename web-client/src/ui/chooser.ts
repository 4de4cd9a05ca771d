// A dialog for choosing one of many things, by typing or pointing. Its styles are in palette.css.
import { h } from "./dom.js";
import { type Options, optionList } from "./options.js";

export function showChooser<T>(parent: Element, options: Options<T>): HTMLInputElement {
  const { label } = options;
  const input = h("input", { ariaLabel: label, placeholder: label });
  const list = optionList<T>(input, {
    ...options,
    choose(option) {
      dialog.close();
      options.choose(option);
    },
  });
  const dialog = parent.appendChild(h("dialog", { className: "palette", ariaLabel: label }, input, list));
  dialog.onclick = (event) => event.target === dialog && dialog.close();
  dialog.onclose = () => dialog.remove();
  dialog.showModal();
  return input;
}

/** Whether `text` has each word of what was typed, in any case. */
export function hasWords(text: string, typed: string): boolean {
  const lower = text.toLowerCase();
  return typed
    .toLowerCase()
    .split(/\s+/)
    .every((word) => lower.includes(word));
}
