import {
  Annotation,
  ChangeSet,
  EditorSelection,
  type Extension,
  Facet,
  Prec,
  type Text,
  Transaction,
} from "@codemirror/state";
import { EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import { Drafts } from "../core.js";
import type { Live } from "../live.js";
import type { Anchor, ChangeEvent, ChangeId, Draft, Patch, Span } from "../types.js";
import { messageOf } from "../ui/format.js";
import { Burst } from "./burst.js";
import { draftMarks, type MarkedDraft, setDrafts } from "./draft-marks.js";
import { LineEnds } from "./line-ends.js";
import { addOrphans, orphans } from "./orphans.js";

/** How often a composition is checked for its end, which browsers report in different ways. */
const COMPOSITION_POLL_MS = 50;

/** Marks a transaction that shows what has already happened to the document. */
export const fromDoc = Annotation.define<true>();

/** A draft that can find its place again. */
export interface KeptDraft {
  from: Anchor;
  to: Anchor;
  length: number;
  text: string;
}

const connection = Facet.define<Live>();
const initialLines = Facet.define<LineEnds>();

/**
 * Keeps an EditorView equal to a live document with this person's drafts applied.
 * Positions are the view's, and offsets the document's.
 */
export class Binding {
  readonly live: Live;
  /** The main selection, as it can be told to others. */
  selection: { anchor: Anchor; head: Anchor } | undefined;
  private readonly pending = new Drafts();
  private readonly burst = new Burst();
  private lines: LineEnds | undefined;
  /** Patches that wait for a composition to end, which a change to its line would break off. */
  private held: Patch[] = [];
  private committing = false;
  private kept = false;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private stop: (() => void) | undefined;
  private destroyed = false;

  constructor(private readonly view: EditorView) {
    this.live = view.state.facet(connection)[0] as Live;
    const [lines] = view.state.facet(initialLines);
    if (lines) this.attach(lines);
    // A view takes no transaction while it is being built.
    queueMicrotask(() => this.destroyed || this.start());
  }

  static of(view: EditorView): Binding {
    const binding = view.plugin(plugin);
    if (!binding) throw new Error("this view has no coxml extension");
    return binding;
  }

  static extension(live: Live): Extension {
    const settle = EditorView.updateListener.of((update) => Binding.of(update.view).settle(update));
    return [connection.of(live), plugin, Prec.highest(settle), draftMarks, orphans(live)];
  }

  /** For a view that is made with the text in it, which costs less than filling it. */
  static content(live: Live): { doc: Text; extension: Extension } {
    const lines = new LineEnds(live.doc.toXml());
    return { doc: lines.shown, extension: initialLines.of(lines) };
  }

  /** The drafts in document order, each with its place in the view. */
  get drafts(): Draft[] {
    return this.pending.list().map((draft) => ({ ...draft, shown: this.shownSpan(draft.shown) }));
  }

  /** The draft that was touched last. */
  get newestDraft(): Draft | undefined {
    return this.drafts.sort((a, b) => b.edit - a.edit)[0];
  }

  toOffset(position: number): number {
    return Math.min(this.pending.toDoc(this.lines?.toOffset(position) ?? 0), this.live.doc.length);
  }

  toPosition(offset: number): number {
    return this.lines?.toPosition(this.pending.toShown(offset)) ?? 0;
  }

  toPositions({ from, to }: Span): Span {
    return { from: this.toPosition(from), to: this.toPosition(to) };
  }

  /** The position of an anchor, which may have come from anyone. */
  locate(anchor: unknown): number | undefined {
    const offset = typeof anchor === "string" ? this.live.doc.resolve(anchor) : undefined;
    return offset === undefined ? undefined : this.toPosition(offset);
  }

  keep({ from, to, text }: Patch): KeptDraft {
    const { doc } = this.live;
    return {
      from: doc.anchor(from, from < to ? "right" : "left"),
      to: doc.anchor(to),
      length: to - from,
      text,
    };
  }

  /** Types a kept draft again, or offers its text if its place has changed. */
  restore({ length, text, ...anchors }: KeptDraft): void {
    const [from, to] = [this.live.doc.resolve(anchors.from), this.live.doc.resolve(anchors.to)];
    if (from === undefined || to === undefined || to - from !== length) {
      if (text) this.view.dispatch({ effects: addOrphans.of([text]) });
      return;
    }
    const [span, insert] = [this.toPositions({ from, to }), this.view.state.toText(text)];
    this.view.dispatch({ changes: { ...span, insert }, selection: { anchor: span.from + insert.length } });
  }

  update(update: ViewUpdate): void {
    for (const transaction of update.transactions) {
      if (!this.lines || transaction.annotation(fromDoc)) continue;
      this.burst.observe(transaction);
      if (transaction.docChanged) this.pending.edit(this.lines.edit(transaction.changes, transaction.newDoc));
    }
  }

  destroy(): void {
    this.destroyed = true;
    this.stop?.();
    clearTimeout(this.timer);
  }

  private attach(lines: LineEnds): LineEnds {
    this.lines = lines;
    this.stop = this.live.doc.on("change", (event) => this.follow(event));
    return lines;
  }

  private start(): void {
    const { doc, tab } = this.live;
    const lines = this.lines ?? this.attach(new LineEnds(doc.toXml()));
    const shown = this.view.state.doc;
    const changes = shown.eq(lines.shown) ? [] : { from: 0, to: shown.length, insert: lines.shown };
    const kept = (tab?.notes.drafts ?? []) as KeptDraft[];
    this.kept = kept.length > 0;
    this.view.dispatch({ changes, selection: { anchor: 0 }, annotations: fromDoc.of(true), filter: false });
    for (const draft of kept) this.restore(draft);
  }

  private settle(update: ViewUpdate): void {
    if (!this.lines) return;
    if (
      update.transactions.some((transaction) => transaction.docChanged && !transaction.annotation(fromDoc))
    ) {
      this.commit();
    } else if (update.selectionSet && this.held.length === 0) {
      this.publishSelection();
    }
  }

  private commit(): void {
    clearTimeout(this.timer);
    if (this.view.compositionStarted) {
      // What an input method shows while composing is not yet what the person means to write.
      this.timer = setTimeout(() => this.commit(), COMPOSITION_POLL_MS);
      if (this.held.length === 0) this.showDrafts();
      return;
    }
    this.show(this.held.splice(0));
    const { doc } = this.live;
    let failure: string | undefined;
    try {
      const { change, surprise } = this.burst.commit(this.pending.list(), (continuing?: ChangeId) =>
        this.pending.commit(doc.replica, continuing),
      );
      if (surprise) this.show([surprise]);
      this.committing = true;
      doc.announce(true, change);
    } catch (error) {
      failure = messageOf(error);
    } finally {
      this.committing = false;
    }
    this.showDrafts(failure);
    this.publishSelection();
  }

  private follow({ patches }: ChangeEvent): void {
    if (this.committing) {
      // The view has this event's text already. Any that follow are other listeners' edits.
      this.committing = false;
    } else if (this.held.length > 0 || this.wouldBreakComposition(patches)) {
      this.held = this.held.concat(patches);
      queueMicrotask(() => this.destroyed || this.commit());
    } else {
      this.show(patches);
    }
  }

  private wouldBreakComposition(patches: readonly Patch[]): boolean {
    const { state, compositionStarted } = this.view;
    if (!compositionStarted || !this.kept) return false;
    const line = state.doc.lineAt(state.selection.main.head);
    const [start, end] = [this.toOffset(line.from), this.toOffset(line.to)];
    return patches.length > 1 || patches.some(({ from, to }) => from <= end && to >= start);
  }

  private show(patches: readonly Patch[]): void {
    const { lines, view } = this;
    if (!lines || patches.length === 0) return;
    const lost: string[] = [];
    const steps = patches.map((patch) => {
      const followed = this.pending.follow(patch);
      lost.push(...followed.orphans);
      const { length } = lines.shown;
      return ChangeSet.of(lines.follow(followed.shown), length);
    });
    const changes = compose(steps);
    view.dispatch({
      changes,
      selection: this.selectionIfMoved(changes),
      effects: lost.length > 0 ? addOrphans.of(lost) : [],
      annotations: [fromDoc.of(true), Transaction.remote.of(true), Transaction.addToHistory.of(false)],
      filter: false,
    });
    // Not at once: the document may be ahead of the events that have been delivered.
    if (this.kept) queueMicrotask(() => this.destroyed || this.commit());
  }

  /** A move is a deletion and an insertion to CodeMirror, which would leave the selection behind. */
  private selectionIfMoved(changes: ChangeSet): EditorSelection | undefined {
    if (changes.touchesRange(this.view.state.selection.main.head) !== "cover") return undefined;
    const [anchor, head] = [this.locate(this.selection?.anchor), this.locate(this.selection?.head)];
    return anchor === undefined || head === undefined ? undefined : EditorSelection.single(anchor, head);
  }

  private publishSelection(): void {
    const { from, to, empty, head } = this.view.state.selection.main;
    const { doc } = this.live;
    const end = doc.anchor(this.toOffset(to));
    const start = empty ? end : doc.anchor(this.toOffset(from), "right");
    this.selection = head === to ? { anchor: start, head: end } : { anchor: end, head: start };
    this.live.setPresence({ selection: this.selection });
  }

  private showDrafts(failure?: string): void {
    const { drafts, view } = this;
    if (drafts.length === 0 && !this.kept) return;
    this.kept = drafts.length > 0;
    this.live.tab?.note({ drafts: drafts.map((draft) => this.keep(draft)) });
    if (view.compositionStarted) return;
    const problem = failure ?? (this.kept ? this.pending.problem(this.live.doc.replica) : undefined) ?? "";
    const marked = drafts.map(({ shown }): MarkedDraft => ({ ...shown, problem }));
    view.dispatch({ effects: setDrafts.of(marked) });
  }

  private shownSpan({ from, to }: Span): Span {
    return { from: this.lines?.toPosition(from) ?? 0, to: this.lines?.toPosition(to) ?? 0 };
  }
}

const plugin = ViewPlugin.fromClass(Binding);

/** By halves, since one after the other would take quadratic time for a file's worth of patches. */
function compose(steps: ChangeSet[]): ChangeSet {
  const half = steps.length >> 1;
  return half === 0
    ? (steps[0] as ChangeSet)
    : compose(steps.slice(0, half)).compose(compose(steps.slice(half)));
}
