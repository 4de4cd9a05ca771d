// The command palette, which lists every command with its key.
import styles from "../../../static/styles/palette.css";
import type { Command, Editor, Feature } from "../editor/editor.js";
import { hasWords, showChooser } from "../ui/chooser.js";
import { h } from "../ui/dom.js";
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
  showChooser<Command>(editor.dom, {
    label: title,
    find: (typed) =>
      commands.filter(
        ({ title, edits, isOffered }) =>
          hasWords(title, typed) && !(edits && editor.session.readOnly) && (isOffered?.() ?? true),
      ),
    draw: ({ title, key }) => [h("span", {}, title), key && h("kbd", {}, keyLabel(key))],
    choose(command) {
      editor.focus();
      void editor.run(command);
    },
  });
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
