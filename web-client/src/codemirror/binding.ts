// Keeps a CodeMirror view and a live document in sync, in both directions.
import {
  Annotation,
  type ChangeSet,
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

/** How often to check whether an input method has finished, which browsers report in different ways. */
const COMPOSITION_POLL_MS = 50;

/** Used in someone else's CodeMirror, which has none of the editor's dialogs. */
const BROWSER_PROMPTS: Prompts = {
  confirm: async (question) => confirm(question),
  notify: (message) => alert(message),
};

/** Marks a transaction that shows what has already happened to the document. */
const fromDoc = Annotation.define<true>();

const connection = Facet.define<Live>();
/** Set by `Binding.prepare`. Without it, the binding makes a session of its own and fills the view itself. */
const prepared = Facet.define<{ session: Session; lines: LineEnds }>();

/**
 * The view plugin that makes the view show the document with this person's drafts applied.
 *
 * Every edit in the view first becomes a draft (`update`), and each draft that parses is then written to the
 * document (`commit`). Any other change to the document is applied to the view (`onDocChange`).
 *
 * An index into the text has three forms, all in UTF-16 units:
 * - A document offset is into `doc.toXml()`.
 * - A shown offset is into that text with the drafts applied. `draftSet` converts between the two.
 * - A view offset is into CodeMirror's text, which is the shown text without the CR of each CRLF. `lines`
 *   converts between the last two.
 */
export class Binding {
  readonly live: Live;
  readonly session: Session;
  private readonly ownsSession: boolean;
  private readonly draftSet = new Drafts();
  private readonly grouping = new ChangeGrouping();
  private readonly batching = new ValueBatching();
  /** Undefined until the view has been given the document's text. */
  private lines: LineEnds | undefined;
  /** Patches that are held back until a composition ends, because a change to its line would cancel it. */
  private heldPatches: Patch[] = [];
  /** True while the next change event is that of this view's own commit, whose text the view already has. */
  private announcingOwnCommit = false;
  /** The drafts as they were last saved. It is also the quick way to know whether there are any. */
  private savedDrafts: SavedDraft[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;
  private stopListening: (() => void) | undefined;
  private destroyed = false;

  constructor(private readonly view: EditorView) {
    this.live = view.state.facet(connection)[0] as Live;
    const [given] = view.state.facet(prepared);
    this.ownsSession = !given;
    this.session = given?.session ?? new Session(this.live, BROWSER_PROMPTS);
    this.session.view = sessionView(view, this);
    if (given) this.attach(given.lines);
    // Listens in the capturing phase, so that it runs before `Live` closes the connection.
    addEventListener("pagehide", this.commitBatchedKeys, true);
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
    const listener = EditorView.updateListener.of((update) => Binding.of(update.view).afterUpdate(update));
    return [
      connection.of(live),
      plugin,
      Prec.highest(listener),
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
    return { doc: lines.view, extension: prepared.of({ session, lines }) };
  }

  /** The drafts in document order, with `shown` converted to view offsets. */
  get drafts(): Draft[] {
    return this.draftSet.list().map((draft) => ({ ...draft, shown: this.fromShown(draft.shown) }));
  }

  /** The draft that was touched last. */
  get newestDraft(): Draft | undefined {
    return this.drafts.sort((a, b) => b.edit - a.edit)[0];
  }

  toDocOffset(viewOffset: number): number {
    return Math.min(this.draftSet.toDoc(this.lines?.toShownOffset(viewOffset) ?? 0), this.live.doc.length);
  }

  toViewOffset(offset: number): number {
    return this.lines?.toViewOffset(this.draftSet.toShown(offset)) ?? 0;
  }

  toDocSpan({ from, to }: Span): Span {
    return { from: this.toDocOffset(from), to: this.toDocOffset(to) };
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

  /** Commits at once any keystrokes that are being batched in a long attribute value. */
  readonly commitBatchedKeys = (): void => {
    if (!this.batching.isWaiting) return;
    this.batching.end();
    this.commit();
  };

  /** Records the person's edits as drafts. A plugin may not dispatch here, so `afterUpdate` commits them. */
  update(update: ViewUpdate): void {
    for (const transaction of update.transactions) {
      if (!this.lines || transaction.annotation(fromDoc)) continue;
      this.grouping.observe(transaction);
      if (!transaction.docChanged) continue;
      this.draftSet[gestureOf(transaction)](this.lines.edit(transaction.changes, transaction.newDoc));
      this.batching.noteKey();
    }
  }

  destroy(): void {
    this.destroyed = true;
    this.stopListening?.();
    clearTimeout(this.timer);
    removeEventListener("pagehide", this.commitBatchedKeys, true);
    if (
      this.batching.isWaiting &&
      this.heldPatches.length === 0 &&
      (this.live.canEdit || this.live.suggesting)
    )
      this.commitWithoutView();
    this.session.view = undefined;
    // Last, so that the commit above is still recorded for undo.
    if (this.ownsSession) this.session.close();
  }

  /** Writes the batched keystrokes of a view that is being destroyed, and so takes no more transactions. */
  private commitWithoutView(): void {
    const { doc, storage } = this.live;
    const { change } = this.draftSet.commit(doc.replica, undefined);
    storage?.saveNotes({ drafts: this.draftSet.list().map((draft) => saveDraft(this.live.doc, draft)) });
    doc.announce(true, change);
  }

  private attach(lines: LineEnds): LineEnds {
    this.lines = lines;
    this.stopListening = this.live.doc.on("change", (event) => this.onDocChange(event));
    return lines;
  }

  /** Fills the view if it was made without the text, and restores the drafts from before a reload. */
  private start(): void {
    const { doc, storage } = this.live;
    const lines = this.lines ?? this.attach(new LineEnds(doc.toXml()));
    const present = this.view.state.doc;
    const changes = present.eq(lines.view) ? [] : { from: 0, to: present.length, insert: lines.view };
    const savedDrafts = (storage?.notes.drafts ?? []) as SavedDraft[];
    this.savedDrafts = savedDrafts;
    this.view.dispatch({ changes, selection: { anchor: 0 }, annotations: fromDoc.of(true), filter: false });
    for (const draft of savedDrafts) restoreDraft(this.view, this, draft);
  }

  /** Commits after an edit, and otherwise reacts to the cursor moving or the focus leaving. */
  private afterUpdate(update: ViewUpdate): void {
    if (!this.lines) return;
    if (update.selectionSet) this.session.notify("select");
    else if (update.docChanged) this.session.notify("shift");
    if (
      update.transactions.some((transaction) => transaction.docChanged && !transaction.annotation(fromDoc))
    ) {
      this.commit();
    } else if (update.selectionSet && this.heldPatches.length === 0) {
      this.publishSelection();
      const isOwn = update.transactions.some((transaction) => !transaction.annotation(fromDoc));
      if (isOwn && this.savedDrafts.length > 0 && !this.view.compositionStarted && !this.draftAtCursor()) {
        this.commitBatchedKeys();
        this.escapeBareCharacters();
      }
    } else if (update.focusChanged && !this.view.hasFocus) {
      this.commitBatchedKeys();
    }
  }

  /** Writes what parses to the document, saves and marks the other drafts, and publishes the selection. */
  private commit(): void {
    clearTimeout(this.timer);
    if (this.view.compositionStarted) {
      // What an input method shows while composing is not yet what the person means to write.
      this.timer = setTimeout(() => this.commit(), COMPOSITION_POLL_MS);
      if (this.heldPatches.length === 0) this.saveDrafts();
      return;
    }
    this.show(this.heldPatches.splice(0), false);
    const wait = this.batching.remainingMs(this.draftSet.valueLength(this.live.doc.replica));
    if (wait > 0) this.timer = setTimeout(() => this.commit(), wait);
    const failure = wait > 0 ? undefined : this.write();
    // Escaping is an edit of the view, so it has already caused a commit of its own.
    if (this.escapeBareCharacters()) return;
    const hadDrafts = this.savedDrafts.length > 0;
    this.saveDrafts();
    if (wait === 0 && (hadDrafts || this.savedDrafts.length > 0)) this.markDrafts(failure);
    this.publishSelection();
  }

  /** Writes the drafts that parse to the document. Returns the reason if that is refused. */
  private write(): string | undefined {
    const { doc } = this.live;
    this.batching.end();
    try {
      const { change, correction } = this.grouping.commit(this.draftSet.list(), (continuing?: ChangeId) =>
        this.draftSet.commit(doc.replica, continuing),
      );
      // The result can differ from the view, as a colleague's text goes wherever its element goes.
      if (correction) this.show([correction], true);
      this.announcingOwnCommit = true;
      doc.announce(true, change);
      return undefined;
    } catch (error) {
      return messageOf(error);
    } finally {
      this.announcingOwnCommit = false;
    }
  }

  /** Escapes each `&` and `<` that can no longer begin markup. Returns whether there were any. */
  private escapeBareCharacters(): boolean {
    const { lines, view } = this;
    // What is being typed at any of the cursors may still become markup.
    let escapes: Patch[] | undefined;
    for (const { head } of view.state.selection.ranges) {
      const own = this.draftSet.escapes(this.live.doc.replica, lines?.toShownOffset(head) ?? 0);
      escapes = escapes?.filter(({ from }) => own.some((patch) => patch.from === from)) ?? own;
      if (escapes.length === 0) return false;
    }
    const changes = (escapes ?? []).map((patch) => ({ ...this.fromShown(patch), insert: patch.text }));
    if (changes.length > 0) view.dispatch({ changes, userEvent: "input.escape", filter: false });
    return changes.length > 0;
  }

  private draftAtCursor(): Draft | undefined {
    const { head } = this.view.state.selection.main;
    return this.drafts.find(({ shown }) => shown.from <= head && head <= shown.to);
  }

  private onDocChange({ patches, local }: ChangeEvent): void {
    if (this.announcingOwnCommit) {
      // The view has this event's text already. Any that follow are other listeners' edits.
      this.announcingOwnCommit = false;
    } else if (this.heldPatches.length > 0 || this.wouldBreakComposition(patches)) {
      this.heldPatches = this.heldPatches.concat(patches);
      queueMicrotask(() => this.destroyed || this.commit());
    } else if (patches.length === 0) {
      // A document that has become a fragment takes drafts that it refused before.
      if (this.savedDrafts.length > 0) queueMicrotask(() => this.destroyed || this.commit());
    } else {
      this.show(patches, local);
    }
  }

  private wouldBreakComposition(patches: readonly Patch[]): boolean {
    const { state, compositionStarted } = this.view;
    if (!compositionStarted || this.savedDrafts.length === 0) return false;
    const line = state.doc.lineAt(state.selection.main.head);
    const [start, end] = [this.toDocOffset(line.from), this.toDocOffset(line.to)];
    return patches.length > 1 || patches.some(({ from, to }) => from <= end && to >= start);
  }

  /**
   * Applies the document's patches to the view. `isOwn` says that this person made them. Only a colleague's
   * patches can cause a hidden cursor, since people know where their own edits leave it.
   */
  private show(patches: readonly Patch[], isOwn: boolean): void {
    const { lines, view } = this;
    if (!lines || patches.length === 0) return;
    const unplaced: string[] = [];
    const textAtCursor = this.savedDrafts.length > 0 ? this.draftAtCursor()?.text : undefined;
    const shown = patches.map((patch) => {
      const followed = this.draftSet.follow(patch);
      unplaced.push(...followed.unplaced);
      return followed.shown;
    });
    const [changes, head, savedDrafts] = [
      compose(lines.follow(shown)),
      this.session.cursor?.head,
      this.savedDrafts,
    ];
    view.dispatch({
      changes,
      selection: this.selectionIfMoved(changes),
      effects:
        head !== undefined && !isOwn && hidesCursor(view, this, head, changes) ? hideCursor.of(head) : [],
      annotations: [fromDoc.of(true), Transaction.remote.of(true), Transaction.addToHistory.of(false)],
      filter: false,
    });
    // This waits, because the document may already have changes whose events have not been delivered.
    queueMicrotask(() => {
      if (this.destroyed) return;
      for (const text of unplaced) relocateDraft(view, this, text, savedDrafts, text === textAtCursor);
      resumeTyping(view, this);
      if (savedDrafts.length > 0) this.commit();
      // Resolving an anchor in a value goes through every write since it was made, so it pays to renew it.
      else if (isOwn || (head && isInValue(head))) this.publishSelection();
    });
  }

  private isCursorReplaced(changes: ChangeSet): boolean {
    return changes.mapPos(this.view.state.selection.main.head, -1, MapMode.TrackBefore) === null;
  }

  /** To CodeMirror a move is a deletion and an insertion, so the selection is put back by its anchors. */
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

  private saveDrafts(): void {
    const drafts = this.draftSet.list();
    if (drafts.length === 0 && this.savedDrafts.length === 0) return;
    this.savedDrafts = drafts.map((draft) => saveDraft(this.live.doc, draft));
    this.live.storage?.saveNotes({ drafts: this.savedDrafts });
  }

  private markDrafts(failure: string | undefined): void {
    const { drafts } = this;
    const problem = failure ?? this.draftSet.problem(this.live.doc.replica) ?? "";
    const marked = drafts.map(({ shown }): MarkedDraft => ({ ...shown, problem }));
    this.view.dispatch({ effects: setDrafts.of(marked) });
  }

  /** Converts a span from shown offsets to view offsets. */
  private fromShown({ from, to }: Span): Span {
    return { from: this.lines?.toViewOffset(from) ?? 0, to: this.lines?.toViewOffset(to) ?? 0 };
  }
}

const plugin = ViewPlugin.fromClass(Binding);

/** Which method of `Drafts` records a transaction. A drag is an edit, in which the core detects the move. */
function gestureOf(transaction: Transaction): "cut" | "paste" | "edit" {
  if (transaction.isUserEvent("delete.cut")) return "cut";
  return transaction.isUserEvent("input.paste") ? "paste" : "edit";
}

/** Composes recursively by halves. Composing one at a time would be quadratic in the number of patches. */
function compose(steps: ChangeSet[]): ChangeSet {
  const half = steps.length >> 1;
  return half === 0
    ? (steps[0] as ChangeSet)
    : compose(steps.slice(0, half)).compose(compose(steps.slice(half)));
}
