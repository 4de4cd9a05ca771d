import styles from "../../../static/styles/palette.css";
import type { Command, Editor, Feature } from "../editor/editor.js";
import { fill, h } from "../ui/dom.js";
import { icons } from "../ui/icons.js";

const KEY_NAMES: Record<string, string> = {
  Mod: /Mac|iP/.test(navigator.platform) ? "⌘" : "Ctrl",
  ArrowUp: "↑",
  ArrowDown: "↓",
};

function keyLabel(key: string): string {
  const name = (part: string) => KEY_NAMES[part] ?? (part.length === 1 ? part.toUpperCase() : part);
  return key.split("-").map(name).join(" ");
}

/** Lets the person choose one of these commands, by typing or pointing, and runs it. */
export function chooseCommand(editor: Editor, title: string, commands: Command[]): void {
  const list = h("ul", { role: "listbox", id: "coxml-commands", ariaLabel: title, tabIndex: -1 });
  const input = h("input", { role: "combobox", ariaLabel: title, ariaExpanded: "true", placeholder: title });
  input.setAttribute("aria-controls", list.id);
  const dialog = editor.dom.appendChild(h("dialog", { className: "palette", ariaLabel: title }, input, list));
  let matches: Command[] = [];
  let active = 0;

  function run(command: Command | undefined): void {
    if (!command) return;
    dialog.close();
    editor.view.focus();
    void editor.run(command);
  }

  function show(): void {
    const words = input.value.toLowerCase().split(/\s+/);
    const fits = ({ title }: Command) => words.every((word) => title.toLowerCase().includes(word));
    matches = commands.filter((command) => fits(command) && !(command.edits && editor.readOnly));
    const rows = matches.map((command, index) =>
      h(
        "li",
        {
          role: "option",
          id: `${list.id}-${index}`,
          ariaSelected: `${index === active}`,
          onclick: () => run(command),
        },
        h("span", {}, command.title),
        command.key && h("kbd", {}, keyLabel(command.key)),
      ),
    );
    fill(list, ...rows);
    input.setAttribute("aria-activedescendant", rows[active]?.id ?? "");
    rows[active]?.scrollIntoView({ block: "nearest" });
  }

  input.oninput = () => {
    active = 0;
    show();
  };
  input.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1, Enter: 0 }[event.key];
    if (step === undefined || event.isComposing) return;
    event.preventDefault();
    if (step === 0) return run(matches[active]);
    active = (active + step + matches.length) % (matches.length || 1);
    show();
  };
  dialog.onclick = (event) => event.target === dialog && dialog.close();
  dialog.onclose = () => dialog.remove();
  dialog.showModal();
  show();
}

/** Every command with its key, in one list. */
export const palette: Feature = {
  styles,
  setup(editor) {
    const others = () => editor.commands.filter((other) => other !== command);
    const command: Command = {
      title: "Commands",
      key: "Mod-k",
      icon: icons.commands,
      run: () => chooseCommand(editor, "Commands", others()),
    };
    editor.addCommand(command);
  },
};
