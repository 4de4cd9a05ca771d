// The commands that every text editor has: undo, redo, find and save.
import { openSearchPanel } from "@codemirror/search";
import type { Feature } from "../editor/editor.js";
import { icons } from "../ui/icons.js";

export const basics: Feature = {
  setup(editor) {
    const { session, view, notices } = editor;
    editor.addCommand({
      title: "Undo my last change",
      key: "Mod-z",
      icon: icons.undo,
      edits: true,
      run: () => void session.step("undo"),
    });
    editor.addCommand({
      title: "Redo my last change",
      key: "Mod-Shift-z",
      icon: icons.redo,
      edits: true,
      run: () => void session.step("redo"),
    });
    editor.addCommand({
      title: "Find and replace",
      key: "Mod-f",
      icon: icons.search,
      run: () => (editor.activePane ? editor.activePane.find() : openSearchPanel(view)),
    });
    editor.addCommand({
      title: "Allow entities and prefixes that another file declares",
      edits: true,
      run() {
        const { doc } = editor;
        doc.announce(true, doc.replica.allowFragment());
        notices.toast("The document is a fragment, so it can use what another file declares.");
      },
    });
    editor.addCommand({
      title: "Save",
      key: "Mod-s",
      run: () => notices.toast("Edits are sent as you type."),
    });
  },
};
