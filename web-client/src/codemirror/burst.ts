import type { Transaction } from "@codemirror/state";
import type { ChangeId, Draft } from "../types.js";

const PAUSE_MS = 1500;
const KEYSTROKES = ["input.type", "delete.backward", "delete.forward"];

type Gesture = "typing" | "empty element" | "other";

/** Decides which edits make one change, and so one step of history and of Ctrl-Z. */
export class Burst {
  private last: { change: ChangeId; gesture: Gesture; time: number } | undefined;
  private keystroke = false;
  private moved = false;

  observe(transaction: Transaction): void {
    // An escape that the editor supplies belongs to the key that called for it.
    if (transaction.isUserEvent("input.escape")) return;
    if (transaction.docChanged) this.keystroke = KEYSTROKES.some((event) => transaction.isUserEvent(event));
    else if (transaction.selection && !transaction.newSelection.eq(transaction.startState.selection))
      this.moved = true;
  }

  /** Calls `write` with the change that these drafts should join, if any. */
  commit<Done extends { change?: ChangeId }>(drafts: Draft[], write: (continuing?: ChangeId) => Done): Done {
    const gesture = this.gesture(drafts);
    const { last } = this;
    const time = Date.now();
    const typesOn =
      gesture === "typing" && last?.gesture === "typing" && !this.moved && time - last.time < PAUSE_MS;
    // The supplied end tag was taken away and typed further on: both steps are one wrap.
    const wraps = last?.gesture === "empty element" && drafts.some(({ text }) => /^<\/[^<>]*>$/.test(text));
    const done = write(typesOn || wraps ? last?.change : undefined);
    const { change } = done;
    if (change) [this.last, this.moved] = [{ change, gesture, time }, false];
    return done;
  }

  private gesture(drafts: Draft[]): Gesture {
    const text = drafts.toSorted((a, b) => b.edit - a.edit)[0]?.text ?? "";
    if (/^<[^<>]*><\/[^<>]*>$/.test(text)) return "empty element";
    return this.keystroke && !text.includes("<") ? "typing" : "other";
  }
}
