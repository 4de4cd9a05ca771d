import { openSearchPanel } from "@codemirror/search";
import { redo, undo } from "../codemirror.js";
import type { Feature } from "../editor/editor.js";
import { icons } from "../ui/icons.js";

/** What every text editor has. */
export const basics: Feature = {
  setup(editor) {
    const { view, notices } = editor;
    editor.addCommand({
      title: "Undo my last change",
      key: "Mod-z",
      icon: icons.undo,
      edits: true,
      run: () => undo(view),
    });
    editor.addCommand({
      title: "Redo my last change",
      key: "Mod-Shift-z",
      icon: icons.redo,
      edits: true,
      run: () => redo(view),
    });
    editor.addCommand({
      title: "Find and replace",
      key: "Mod-f",
      icon: icons.search,
      run: () => openSearchPanel(view),
    });
    editor.addCommand({
      title: "Save",
      key: "Mod-s",
      run: () => notices.toast("Edits are sent as you type."),
    });
  },
};
