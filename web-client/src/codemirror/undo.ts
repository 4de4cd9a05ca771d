// The keys and commands for undo and redo in the source view. The session does the work.
import { Prec } from "@codemirror/state";
import { type Command, EditorView, keymap } from "@codemirror/view";
import type { UndoOrRedo } from "../session/prompts.js";
import { Binding } from "./binding.js";

function command(step: UndoOrRedo): Command {
  return (view) => {
    if (!view.state.readOnly) void Binding.find(view)?.session.step(step);
    return true;
  };
}

/** Undoes this person's latest change, and leaves everyone else's. */
export const undo: Command = command("undo");
/** Brings back what `undo` took. */
export const redo: Command = command("redo");

export const undoKeys = Prec.high([
  // With Caps Lock on, a keymap would take this for Mod-z.
  EditorView.domEventHandlers({
    keydown: ({ key, shiftKey, ctrlKey }, view) => key === "z" && shiftKey && ctrlKey && redo(view),
  }),
  keymap.of([
    { key: "Mod-z", run: undo },
    { key: "Mod-Shift-z", run: redo },
    { key: "Ctrl-y", mac: "Mod-y", run: redo },
  ]),
  EditorView.domEventHandlers({
    beforeinput: ({ inputType }, view) =>
      (inputType === "historyUndo" && undo(view)) || (inputType === "historyRedo" && redo(view)),
  }),
]);
