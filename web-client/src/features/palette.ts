// The command palette, which lists every command with its key.
import styles from "../../../static/styles/palette.css";
import type { Command, Editor, Feature } from "../editor/editor.js";
import { h } from "../ui/dom.js";
import { icons } from "../ui/icons.js";
import { optionList } from "../ui/options.js";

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
  const input = h("input", { ariaLabel: title, placeholder: title });
  const list = optionList<Command>(input, {
    label: title,
    find(typed) {
      const words = typed.toLowerCase().split(/\s+/);
      const fits = ({ title }: Command) => words.every((word) => title.toLowerCase().includes(word));
      return commands.filter((command) => fits(command) && !(command.edits && editor.session.readOnly));
    },
    draw: ({ title, key }) => [h("span", {}, title), key && h("kbd", {}, keyLabel(key))],
    choose(command) {
      dialog.close();
      editor.focus();
      void editor.run(command);
    },
  });
  const dialog = editor.dom.appendChild(h("dialog", { className: "palette", ariaLabel: title }, input, list));
  dialog.onclick = (event) => event.target === dialog && dialog.close();
  dialog.onclose = () => dialog.remove();
  dialog.showModal();
}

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
