// Ctrl-Z and Ctrl-Shift-Z, which step through this person's own changes and skip everyone else's.
import type { Live } from "../live.js";
import type { ChangeId, Span, Thread } from "../types.js";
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
  /**
   * The changes in the stacks that were suggestions, each with its thread. Such a change exists only in the private copy
   * that it was made in, which a reload or an editor's decision replaces. After that, undo closes the whole thread.
   */
  private readonly suggested: Map<ChangeId, string>;
  /** The suggested change whose thread has not been announced yet. */
  private unmatched: ChangeId | undefined;
  /** False during an undo or a redo, which must not be recorded as a new change. */
  private recording = true;
  /** Stops recording for good. */
  readonly close: () => void;

  constructor(
    private readonly live: Live,
    private readonly prompts: Prompts,
    private readonly owner: Owner,
  ) {
    const { undo = [], redo = [], suggested = [] } = live.storage?.notes ?? {};
    this.stacks = { undo: [...undo], redo: [...redo] } as typeof this.stacks;
    this.suggested = new Map(suggested as [ChangeId, string][]);
    const listeners = [
      // Only a local edit's event names a change.
      live.doc.on("change", ({ change }) => {
        if (!change || !this.recording) return;
        if (live.suggesting) this.suggested.set(change, this.suggested.get(change) ?? "");
        this.unmatched = live.suggesting ? change : undefined;
        this.record(change);
      }),
      live.threads.on("change", (ids) => this.matchThread(ids)),
    ];
    this.close = () => {
      for (const stop of listeners) stop();
    };
  }

  async step(step: UndoOrRedo): Promise<void> {
    if (step === "undo" && this.discardDrafts()) return;
    const { doc } = this.live;
    const stack = this.stacks[step];
    // A change may have become too old, or been undone or redone from the history panel or by a colleague.
    const isStale = (entry: ChangeId) => {
      const change = doc.change(entry);
      if (!change) return this.threadOf(entry)?.state !== (step === "undo" ? "open" : "resolved");
      return !change?.undoable || change.undone === (step === "undo");
    };
    let entry = stack.at(-1);
    while (typeof entry === "string" && isStale(entry)) {
      this.forget(stack.splice(-1));
      entry = stack.at(-1);
    }
    const { view } = this.owner;
    if (typeof entry === "string" && !doc.change(entry)) {
      this.stepThread(entry, step);
    } else if (typeof entry === "string") {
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
    stacks.undo = [...stacks.undo.filter((other) => other !== change), change];
    const tooOld = stacks.undo.splice(0, stacks.undo.length - MAX_UNDO_DEPTH);
    this.forget([...tooOld, ...stacks.redo.splice(0).filter((other) => other !== change)]);
    this.save();
  }

  private matchThread(ids: string[]): void {
    const change = this.unmatched;
    if (!change) return;
    this.unmatched = undefined;
    const threads = ids.map((id) => this.live.threads.get(id));
    const own = threads.find((thread) => thread?.mine && thread.applied && thread.state === "open");
    if (!own || this.suggested.get(change) === own.id) return;
    this.suggested.set(change, own.id);
    this.saveSuggested();
  }

  private threadOf(change: ChangeId): Thread | undefined {
    const id = this.suggested.get(change);
    return id ? this.live.threads.get(id) : undefined;
  }

  /** A suggestion is resolved and not withdrawn, so that redo can bring it back. */
  private stepThread(change: ChangeId, step: UndoOrRedo): void {
    this.live.threads[step === "undo" ? "resolve" : "reopen"](`${this.suggested.get(change)}`);
    this.move(change, step);
  }

  private move(change: ChangeId, step: UndoOrRedo): void {
    this.stacks[step] = this.stacks[step].filter((other) => other !== change);
    this.stacks[step === "undo" ? "redo" : "undo"].push(change);
  }

  /** Undoes or redoes a change, moves it to the other stack, and puts the cursor after the last edited text. */
  private perform(change: ChangeId, step: UndoOrRedo): void {
    const { live } = this;
    const { doc } = live;
    // What was an edit is undone as an edit, whatever the mode is now.
    const pausesSuggesting = live.suggesting && live.canEdit && !this.suggested.has(change);
    if (pausesSuggesting) live.suggesting = false;
    let end: number | undefined;
    const stop = doc.on("change", ({ patches }) => {
      const patch = patches.at(-1);
      end = patch && patch.from + patch.text.length;
    });
    try {
      this.withoutRecording(() => doc[step](change));
    } finally {
      stop();
      if (end !== undefined) this.owner.select({ from: end, to: end }, "nearest");
      if (pausesSuggesting) live.suggesting = true;
    }
    this.move(change, step);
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

  /** Call it with the entries that have left both stacks. */
  private forget(entries: (ChangeId | SavedDraft)[]): void {
    const { size } = this.suggested;
    for (const entry of entries) if (typeof entry === "string") this.suggested.delete(entry);
    if (this.suggested.size < size) this.saveSuggested();
  }

  private save(): void {
    this.live.storage?.saveNotes(this.stacks);
  }

  private saveSuggested(): void {
    this.live.storage?.saveNotes({ suggested: [...this.suggested] });
  }
}
