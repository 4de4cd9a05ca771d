import {
  Annotation,
  ChangeSet,
  EditorSelection,
  type Extension,
  Facet,
  MapMode,
  Prec,
  type SelectionRange,
  type Text,
  Transaction,
} from "@codemirror/state";
import { EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import { Drafts } from "../core.js";
import type { Live } from "../live.js";
import { type Cursor, isInValue, resolveCursor } from "../session/cursor.js";
import type { Prompts } from "../session/prompts.js";
import { type SavedDraft, saveDraft } from "../session/saved-draft.js";
import { Session } from "../session/session.js";
import type { Anchor, ChangeEvent, ChangeId, Draft, Patch, Span } from "../types.js";
import { messageOf } from "../ui/format.js";
import { ChangeGrouping } from "./change-grouping.js";
import { draftMarks, type MarkedDraft, setDrafts } from "./draft-marks.js";
import { hiddenCursorPanel, hideCursor } from "./hidden-cursor.js";
import { LineEnds } from "./line-ends.js";
import { hidesCursor, relocateDraft, restoreDraft, resumeTyping } from "./recovery.js";
import { sessionView } from "./session-view.js";
import { unplacedText } from "./unplaced-text.js";
import { ValueBatching } from "./value-batching.js";

/** How often a composition is checked for its end, which browsers report in different ways. */
const COMPOSITION_POLL_MS = 50;

/** Used in someone else's CodeMirror, which has none of the editor's dialogs. */
const BROWSER_PROMPTS: Prompts = {
  confirm: async (question) => confirm(question),
  notify: (message) => alert(message),
};

/** Marks a transaction that shows what has already happened to the document. */
export const fromDoc = Annotation.define<true>();

const connection = Facet.define<Live>();
/** Set by `Binding.prepare`. Without it, the binding makes a session of its own and fills the view itself. */
const prepared = Facet.define<{ session: Session; lines: LineEnds }>();

/**
 * Keeps an EditorView equal to a live document with this person's drafts applied.
 * Positions are the view's, and offsets the document's.
 */
export class Binding {
  readonly live: Live;
  readonly session: Session;
  private readonly ownsSession: boolean;
  private readonly pending = new Drafts();
  private readonly burst = new ChangeGrouping();
  private readonly batching = new ValueBatching();
  private lines: LineEnds | undefined;
  /** Patches that wait for a composition to end, which a change to its line would break off. */
  private held: Patch[] = [];
  private committing = false;
  /** The drafts as they were last stored. */
  private kept: SavedDraft[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;
  private stop: (() => void) | undefined;
  private destroyed = false;

  constructor(private readonly view: EditorView) {
    this.live = view.state.facet(connection)[0] as Live;
    const [given] = view.state.facet(prepared);
    this.ownsSession = !given;
    this.session = given?.session ?? new Session(this.live, BROWSER_PROMPTS);
    this.session.view = sessionView(view, this);
    if (given) this.attach(given.lines);
    // In the capturing phase, to come before the connection is closed.
    addEventListener("pagehide", this.flush, true);
    // A view takes no transaction while it is being built.
    queueMicrotask(() => this.destroyed || this.start());
  }

  static find(view: EditorView): Binding | null {
    return view.plugin(plugin);
  }

  static of(view: EditorView): Binding {
    const binding = Binding.find(view);
    if (!binding) throw new Error("this view has no coxml extension");
    return binding;
  }

  static extension(live: Live): Extension {
    const settle = EditorView.updateListener.of((update) => Binding.of(update.view).settle(update));
    return [
      connection.of(live),
      plugin,
      Prec.highest(settle),
      draftMarks,
      hiddenCursorPanel(live),
      unplacedText(live),
    ];
  }

  /**
   * The text and the extension with which to make a view for an existing session. Making a view with its text
   * is faster than filling it afterwards.
   */
  static prepare(session: Session): { doc: Text; extension: Extension } {
    const lines = new LineEnds(session.doc.toXml());
    return { doc: lines.shown, extension: prepared.of({ session, lines }) };
  }

  /** The drafts in document order, each with its place in the view. */
  get drafts(): Draft[] {
    return this.pending.list().map((draft) => ({ ...draft, shown: this.shownSpan(draft.shown) }));
  }

  /** The draft that was touched last. */
  get newestDraft(): Draft | undefined {
    return this.drafts.sort((a, b) => b.edit - a.edit)[0];
  }

  toDocOffset(viewOffset: number): number {
    return Math.min(this.pending.toDoc(this.lines?.toSourceOffset(viewOffset) ?? 0), this.live.doc.length);
  }

  toViewOffset(offset: number): number {
    return this.lines?.toViewOffset(this.pending.toShown(offset)) ?? 0;
  }

  toViewSpan({ from, to }: Span): Span {
    return { from: this.toViewOffset(from), to: this.toViewOffset(to) };
  }

  toViewRange(cursor: Cursor<number> | undefined): SelectionRange | undefined {
    return cursor && EditorSelection.range(this.toViewOffset(cursor.anchor), this.toViewOffset(cursor.head));
  }

  /** The view offset of an anchor, if this replica has its character. */
  resolveInView(anchor: Anchor): number | undefined {
    const offset = this.live.doc.resolve(anchor);
    return offset === undefined ? undefined : this.toViewOffset(offset);
  }

  /** Shares at once the keys that are being gathered in a long value. */
  readonly flush = (): void => {
    if (!this.batching.isWaiting) return;
    this.batching.end();
    this.commit();
  };

  update(update: ViewUpdate): void {
    for (const transaction of update.transactions) {
      if (!this.lines || transaction.annotation(fromDoc)) continue;
      this.burst.observe(transaction);
      if (!transaction.docChanged) continue;
      this.pending[gestureOf(transaction)](this.lines.edit(transaction.changes, transaction.newDoc));
      this.batching.noteKey();
    }
  }

  destroy(): void {
    this.destroyed = true;
    this.stop?.();
    clearTimeout(this.timer);
    removeEventListener("pagehide", this.flush, true);
    if (this.batching.isWaiting && this.held.length === 0 && this.live.canEdit) this.commitWithoutView();
    this.session.view = undefined;
    // Last, so that the commit above is still recorded for undo.
    if (this.ownsSession) this.session.close();
  }

  /** Writes the batched keystrokes of a view that is being destroyed, and so takes no more transactions. */
  private commitWithoutView(): void {
    const { doc, storage } = this.live;
    const { change } = this.pending.commit(doc.replica, undefined);
    storage?.saveNotes({ drafts: this.pending.list().map((draft) => saveDraft(this.live.doc, draft)) });
    doc.announce(true, change);
  }

  private attach(lines: LineEnds): LineEnds {
    this.lines = lines;
    this.stop = this.live.doc.on("change", (event) => this.follow(event));
    return lines;
  }

  private start(): void {
    const { doc, storage } = this.live;
    const lines = this.lines ?? this.attach(new LineEnds(doc.toXml()));
    const shown = this.view.state.doc;
    const changes = shown.eq(lines.shown) ? [] : { from: 0, to: shown.length, insert: lines.shown };
    const kept = (storage?.notes.drafts ?? []) as SavedDraft[];
    this.kept = kept;
    this.view.dispatch({ changes, selection: { anchor: 0 }, annotations: fromDoc.of(true), filter: false });
    for (const draft of kept) restoreDraft(this.view, this, draft);
  }

  private settle(update: ViewUpdate): void {
    if (!this.lines) return;
    if (update.selectionSet) this.session.notify("select");
    else if (update.docChanged) this.session.notify("shift");
    if (
      update.transactions.some((transaction) => transaction.docChanged && !transaction.annotation(fromDoc))
    ) {
      this.commit();
    } else if (update.selectionSet && this.held.length === 0) {
      this.publishSelection();
      const isOwn = update.transactions.some((transaction) => !transaction.annotation(fromDoc));
      if (isOwn && this.kept.length > 0 && !this.view.compositionStarted && !this.draftAtCursor()) {
        this.flush();
        this.escapeProse();
      }
    } else if (update.focusChanged && !this.view.hasFocus) {
      this.flush();
    }
  }

  private commit(): void {
    clearTimeout(this.timer);
    if (this.view.compositionStarted) {
      // What an input method shows while composing is not yet what the person means to write.
      this.timer = setTimeout(() => this.commit(), COMPOSITION_POLL_MS);
      if (this.held.length === 0) this.keepDrafts();
      return;
    }
    this.show(this.held.splice(0), false);
    const wait = this.batching.remainingMs(this.pending.valueLength(this.live.doc.replica));
    if (wait > 0) this.timer = setTimeout(() => this.commit(), wait);
    const failure = wait > 0 ? undefined : this.write();
    // That is an edit, so it has led to a commit of its own.
    if (this.escapeProse()) return;
    const hadDrafts = this.kept.length > 0;
    this.keepDrafts();
    if (wait === 0 && (hadDrafts || this.kept.length > 0)) this.markDrafts(failure);
    this.publishSelection();
  }

  /** Writes the drafts that parse to the document. Returns the reason if that is refused. */
  private write(): string | undefined {
    const { doc } = this.live;
    this.batching.end();
    try {
      const { change, surprise } = this.burst.commit(this.pending.list(), (continuing?: ChangeId) =>
        this.pending.commit(doc.replica, continuing),
      );
      if (surprise) this.show([surprise], true);
      this.committing = true;
      doc.announce(true, change);
      return undefined;
    } catch (error) {
      return messageOf(error);
    } finally {
      this.committing = false;
    }
  }

  /** Writes `&amp;` and `&lt;` for the characters that can no longer begin markup. True if there were any. */
  private escapeProse(): boolean {
    const { lines, view } = this;
    const cursor = lines?.toSourceOffset(view.state.selection.main.head) ?? 0;
    const escapes = this.pending.escapes(this.live.doc.replica, cursor);
    const changes = escapes.map((patch) => ({ ...this.shownSpan(patch), insert: patch.text }));
    if (changes.length > 0) view.dispatch({ changes, userEvent: "input.escape", filter: false });
    return changes.length > 0;
  }

  private draftAtCursor(): Draft | undefined {
    const { head } = this.view.state.selection.main;
    return this.drafts.find(({ shown }) => shown.from <= head && head <= shown.to);
  }

  private follow({ patches, local }: ChangeEvent): void {
    if (this.committing) {
      // The view has this event's text already. Any that follow are other listeners' edits.
      this.committing = false;
    } else if (this.held.length > 0 || this.wouldBreakComposition(patches)) {
      this.held = this.held.concat(patches);
      queueMicrotask(() => this.destroyed || this.commit());
    } else {
      this.show(patches, local);
    }
  }

  private wouldBreakComposition(patches: readonly Patch[]): boolean {
    const { state, compositionStarted } = this.view;
    if (!compositionStarted || this.kept.length === 0) return false;
    const line = state.doc.lineAt(state.selection.main.head);
    const [start, end] = [this.toDocOffset(line.from), this.toDocOffset(line.to)];
    return patches.length > 1 || patches.some(({ from, to }) => from <= end && to >= start);
  }

  /** `isOwn` if the person at this view made the patches, and so knows where their cursor goes. */
  private show(patches: readonly Patch[], isOwn: boolean): void {
    const { lines, view } = this;
    if (!lines || patches.length === 0) return;
    const [lost, atCursor] = [[] as string[], this.kept.length > 0 ? this.draftAtCursor()?.text : undefined];
    const steps = patches.map((patch) => {
      const followed = this.pending.follow(patch);
      lost.push(...followed.orphans);
      const { length } = lines.shown;
      return ChangeSet.of(lines.follow(followed.shown), length);
    });
    const [changes, head, kept] = [compose(steps), this.session.cursor?.head, this.kept];
    view.dispatch({
      changes,
      selection: this.selectionIfMoved(changes),
      effects:
        head !== undefined && !isOwn && hidesCursor(view, this, head, changes) ? hideCursor.of(head) : [],
      annotations: [fromDoc.of(true), Transaction.remote.of(true), Transaction.addToHistory.of(false)],
      filter: false,
    });
    // Not at once: the document may be ahead of the events that have been delivered.
    queueMicrotask(() => {
      if (this.destroyed) return;
      for (const text of lost) relocateDraft(view, this, text, kept, text === atCursor);
      resumeTyping(view, this);
      if (kept.length > 0) this.commit();
      // An anchor in a value is followed through every write since it was made, so a new one is cheaper.
      else if (isOwn || (head && isInValue(head))) this.publishSelection();
    });
  }

  private isCursorReplaced(changes: ChangeSet): boolean {
    return changes.mapPos(this.view.state.selection.main.head, -1, MapMode.TrackBefore) === null;
  }

  /** A move is a deletion and an insertion to CodeMirror, which would leave the selection behind. */
  private selectionIfMoved(changes: ChangeSet): EditorSelection | undefined {
    if (!this.isCursorReplaced(changes)) return undefined;
    const range = this.toViewRange(resolveCursor(this.live.doc, this.session.cursor));
    return range && EditorSelection.create([range]);
  }

  private publishSelection(): void {
    const { main } = this.view.state.selection;
    const head = this.toDocOffset(main.head);
    this.session.setCursor({ anchor: main.empty ? head : this.toDocOffset(main.anchor), head });
  }

  private keepDrafts(): void {
    const drafts = this.pending.list();
    if (drafts.length === 0 && this.kept.length === 0) return;
    this.kept = drafts.map((draft) => saveDraft(this.live.doc, draft));
    this.live.storage?.saveNotes({ drafts: this.kept });
  }

  private markDrafts(failure: string | undefined): void {
    const { drafts } = this;
    const problem = failure ?? this.pending.problem(this.live.doc.replica) ?? "";
    const marked = drafts.map(({ shown }): MarkedDraft => ({ ...shown, problem }));
    this.view.dispatch({ effects: setDrafts.of(marked) });
  }

  private shownSpan({ from, to }: Span): Span {
    return { from: this.lines?.toViewOffset(from) ?? 0, to: this.lines?.toViewOffset(to) ?? 0 };
  }
}

const plugin = ViewPlugin.fromClass(Binding);

/** Dragging a selection needs no gesture: it is one edit, in which the core finds the move. */
function gestureOf(transaction: Transaction): "cut" | "paste" | "edit" {
  if (transaction.isUserEvent("delete.cut")) return "cut";
  return transaction.isUserEvent("input.paste") ? "paste" : "edit";
}

/** By halves, since one after the other would take quadratic time for a file's worth of patches. */
function compose(steps: ChangeSet[]): ChangeSet {
  const half = steps.length >> 1;
  return half === 0
    ? (steps[0] as ChangeSet)
    : compose(steps.slice(0, half)).compose(compose(steps.slice(half)));
}
