// A list of options under an input field, filtered by what is typed and chosen by keys or a click.
import { type Child, fill, h } from "./dom.js";

export interface Options<T> {
  label: string;
  /** The options for what has been typed. */
  find(typed: string): T[];
  draw(option: T): Child[];
  choose(option: T): void;
  /** Whether the first option is marked for this text. If it is not, Enter takes the text as it was typed. */
  marksFirst?(typed: string, first: T): boolean;
}

/** Makes `input` a combobox, and returns its list. */
export function optionList<T>(
  input: HTMLInputElement,
  { label, find, draw, choose, marksFirst }: Options<T>,
) {
  const list = h("ul", {
    role: "listbox",
    id: "coxml-options",
    className: "options",
    ariaLabel: label,
    tabIndex: -1,
  });
  Object.assign(input, { role: "combobox", ariaExpanded: "true", autocomplete: "off" });
  input.setAttribute("aria-controls", list.id);
  let options: T[] = [];
  let active = 0;

  function mark(index: number): void {
    active = index;
    for (const [at, row] of [...list.children].entries()) row.ariaSelected = `${at === active}`;
    input.setAttribute("aria-activedescendant", list.children[active]?.id ?? "");
    list.children[active]?.scrollIntoView({ block: "nearest" });
  }

  function show(typed: string): void {
    options = find(typed);
    const row = (option: T, index: number) =>
      h("li", { role: "option", id: `${list.id}-${index}`, onclick: () => choose(option) }, ...draw(option));
    fill(list, ...options.map(row));
    mark(!marksFirst || (options[0] !== undefined && marksFirst(typed, options[0])) ? 0 : -1);
  }

  input.oninput = () => show(input.value);
  input.onkeydown = (event) => {
    const option = options[active];
    if (event.isComposing) return;
    if (event.key === "ArrowDown") mark((active + 1) % options.length);
    else if (event.key === "ArrowUp") mark((active > 0 ? active : options.length) - 1);
    else if (event.key === "Enter" && option !== undefined) choose(option);
    else return;
    event.preventDefault();
  };
  show("");
  return list;
}
