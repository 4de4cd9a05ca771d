// Decides which edits are grouped into one change, and so into one step of history and of Ctrl-Z.
import type { Transaction } from "@codemirror/state";
import type { ChangeId, Draft } from "../types.js";

/** After a pause this long, typing starts a new change. */
const PAUSE_MS = 1500;
const KEYSTROKES = ["input.type", "delete.backward", "delete.forward"];

/** An "empty element" is a start tag with the end tag that the editor supplied for it. */
type EditKind = "typing" | "empty element" | "other";

export class ChangeGrouping {
  private last: { change: ChangeId; kind: EditKind; time: number } | undefined;
  private wasKeystroke = false;
  private cursorMoved = false;

  observe(transaction: Transaction): void {
    // An automatic escape belongs to the same change as the key that caused it.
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
    // The person typed their own end tag further on, in place of the supplied one. Both steps are one wrap.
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
