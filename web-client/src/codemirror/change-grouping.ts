import type { Transaction } from "@codemirror/state";
import type { ChangeId, Draft } from "../types.js";

const PAUSE_MS = 1500;
const KEYSTROKES = ["input.type", "delete.backward", "delete.forward"];

type EditKind = "typing" | "empty element" | "other";

/** Decides which edits make one change, and so one step of history and of Ctrl-Z. */
export class ChangeGrouping {
  private last: { change: ChangeId; kind: EditKind; time: number } | undefined;
  private wasKeystroke = false;
  private cursorMoved = false;

  observe(transaction: Transaction): void {
    // An escape that the editor supplies belongs to the key that called for it.
    if (transaction.isUserEvent("input.escape")) return;
    if (transaction.docChanged)
      this.wasKeystroke = KEYSTROKES.some((event) => transaction.isUserEvent(event));
    else if (transaction.selection && !transaction.newSelection.eq(transaction.startState.selection))
      this.cursorMoved = true;
  }

  /** Calls `write` with the change that these drafts should join, if any. */
  commit<Done extends { change?: ChangeId }>(drafts: Draft[], write: (continuing?: ChangeId) => Done): Done {
    const kind = this.kindOf(drafts);
    const { last } = this;
    const time = Date.now();
    const continuesTyping =
      kind === "typing" && last?.kind === "typing" && !this.cursorMoved && time - last.time < PAUSE_MS;
    // The supplied end tag was taken away and typed further on: both steps are one wrap.
    const completesWrap =
      last?.kind === "empty element" && drafts.some(({ text }) => /^<\/[^<>]*>$/.test(text));
    const done = write(continuesTyping || completesWrap ? last?.change : undefined);
    const { change } = done;
    if (change) [this.last, this.cursorMoved] = [{ change, kind, time }, false];
    return done;
  }

  private kindOf(drafts: Draft[]): EditKind {
    const text = drafts.toSorted((a, b) => b.edit - a.edit)[0]?.text ?? "";
    if (/^<[^<>]*><\/[^<>]*>$/.test(text)) return "empty element";
    return this.wasKeystroke && !text.includes("<") ? "typing" : "other";
  }
}
