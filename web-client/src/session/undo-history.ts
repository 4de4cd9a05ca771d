// Ctrl-Z and Ctrl-Shift-Z, which step through this person's own changes and skip everyone else's.
import type { Live } from "../live.js";
import type { ChangeId, Span } from "../types.js";
import { confirmStep, type Prompts, type UndoOrRedo } from "./prompts.js";
import type { SavedDraft } from "./saved-draft.js";
import type { Scroll, View } from "./view.js";

/** The stacks are stored again at each new change, so they are kept short. */
const MAX_UNDO_DEPTH = 500;

/** The part of the session that undo uses. */
interface Owner {
  readonly view: View | undefined;
  select(span: Span, scroll: Scroll): void;
}

export class UndoHistory {
  /**
   * The newest entry is last. The undo stack has the ids of local changes. The redo stack has those that were
   * undone, and drafts that were discarded. Both are stored with the offline copy, so they outlast a reload.
   */
  private readonly stacks: Record<UndoOrRedo, (ChangeId | SavedDraft)[]>;
  /** False during an undo or a redo, which must not be recorded as a new change. */
  private recording = true;
  /** Stops recording for good. */
  readonly close: () => void;

  constructor(
    private readonly live: Live,
    private readonly prompts: Prompts,
    private readonly owner: Owner,
  ) {
    const { undo = [], redo = [] } = live.storage?.notes ?? {};
    this.stacks = { undo: [...undo], redo: [...redo] } as typeof this.stacks;
    // Only a local edit's event names a change.
    this.close = live.doc.on("change", ({ change }) => change && this.recording && this.record(change));
  }

  async step(step: UndoOrRedo): Promise<void> {
    if (step === "undo" && this.discardDrafts()) return;
    const { doc } = this.live;
    const stack = this.stacks[step];
    // A change may have become too old, or been undone or redone from the history panel or by a colleague.
    const isStale = (entry: ChangeId) => {
      const change = doc.change(entry);
      return !change?.undoable || change.undone === (step === "undo");
    };
    let entry = stack.at(-1);
    while (typeof entry === "string" && isStale(entry)) {
      stack.pop();
      entry = stack.at(-1);
    }
    const { view } = this.owner;
    if (typeof entry === "string") {
      await confirmStep(doc, this.prompts, entry, step, () => this.perform(entry, step));
    } else if (entry && view) {
      stack.pop();
      this.withoutRecording(() => view.restoreDraft(entry));
    }
    this.save();
  }

  record(change: ChangeId): void {
    const { stacks } = this;
    // Consecutive keystrokes extend one change, which is already on top.
    if (change === stacks.undo.at(-1) && stacks.redo.length === 0) return;
    stacks.undo = [...stacks.undo.filter((other) => other !== change).slice(1 - MAX_UNDO_DEPTH), change];
    stacks.redo = [];
    this.save();
  }

  /** Undoes or redoes a change, moves it to the other stack, and puts the cursor after the last edited text. */
  private perform(change: ChangeId, step: UndoOrRedo): void {
    const { doc } = this.live;
    let end: number | undefined;
    const stop = doc.on("change", ({ patches }) => {
      const patch = patches.at(-1);
      end = patch && patch.from + patch.text.length;
    });
    try {
      this.withoutRecording(() => doc[step](change));
    } finally {
      stop();
    }
    this.stacks[step] = this.stacks[step].filter((other) => other !== change);
    this.stacks[step === "undo" ? "redo" : "undo"].push(change);
    if (end !== undefined) this.owner.select({ from: end, to: end }, "nearest");
  }

  /** Drafts are undone before any change is. Returns whether there were any. */
  private discardDrafts(): boolean {
    const { view } = this.owner;
    const drafts = view?.newestDrafts() ?? [];
    if (drafts.length === 0) return false;
    this.stacks.redo.push(...drafts);
    view?.discardNewestDrafts();
    this.save();
    return true;
  }

  private withoutRecording(action: () => void): void {
    this.recording = false;
    try {
      action();
    } finally {
      this.recording = true;
    }
  }

  private save(): void {
    this.live.storage?.saveNotes(this.stacks);
  }
}
