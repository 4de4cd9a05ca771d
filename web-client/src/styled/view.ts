// Keeps ProseMirror showing the document and the session's selection, and runs gestures on both.
import { EditorState, TextSelection, type Transaction } from "prosemirror-state";
import { type DirectEditorProps, EditorView } from "prosemirror-view";
import { hiddenCursor, holdText } from "../codemirror/hidden-cursor.js";
import { offerUnplacedText } from "../codemirror/unplaced-text.js";
import type { Editor } from "../editor/editor.js";
import { mapSpan } from "../editor/patches.js";
import { Emitter } from "../emitter.js";
import type { Anchor, ChangeId, Patch, Span } from "../types.js";
import { h } from "../ui/dom.js";
import { erase } from "./gestures/erasing.js";
import { replace, type } from "./gestures/typing.js";
import { caretAt, Refusal } from "./gestures/writing.js";
import { leaveCompositionsAlone, readDom } from "./observer.js";
import { toOffset } from "./piece.js";
import type { TagText } from "./profiles/profile.js";
import { selectionOf, spanOf, startOfText } from "./selection.js";
import { StyledDocument } from "./styled-document.js";
import { typedInto } from "./typed.js";

/** After a pause this long, typing starts a new change. */
const PAUSE_MS = 1500;
/** How near to the top or the bottom the caret may come before the view scrolls, in pixels. */
const SCROLL_MARGIN = 24;
/** Blocks get their true height only once they are near the screen, so a long jump is corrected this often. */
const SCROLL_ATTEMPTS = 4;

type Gesture = (styled: StyledDocument, span: Span) => Span | number;

interface GestureOptions {
  kind?: "key" | "enter" | "cut";
  /** What it writes, which has to be kept somewhere if it cannot be written. */
  text?: string;
}

/**
 * The document is only ever changed by gestures, and ProseMirror's is replaced by its projection. The exception is what
 * the browser types by itself, for spell checking and input methods: that is shown first, and then made a gesture.
 */
export class StyledView extends Emitter<{ draw: undefined; typed: Transaction }> {
  readonly styled: StyledDocument;
  readonly view: EditorView;
  readonly scroller = h("div", { className: "styled-scroller" });
  /** The format that the next typed text gets, after its key was pressed with nothing selected. */
  pendingFormat: TagText | undefined;
  /** The projection that is shown, and the patches since. They are held back while an input method is composing. */
  private drawn: StyledDocument["root"];
  private undrawn: Patch[] = [];
  private scheduled: { scrolls: boolean; hasRemoteEdit: boolean } | undefined;
  private isSelecting = false;
  /** Whether the view has text that the browser typed and the document lacks, and the position that it began at. */
  private hasTyped = false;
  private caretBeforeTyping = 0;
  /** The person's last gesture, unless they have moved the caret since. `before` is where the caret was. */
  private last: { kind: GestureOptions["kind"]; change: ChangeId; time: number; before: Anchor } | undefined;
  private readonly stops: (() => void)[];

  constructor(
    readonly editor: Editor,
    props: (own: StyledView) => Omit<DirectEditorProps, "state">,
  ) {
    super();
    const { doc, session } = editor;
    this.styled = new StyledDocument(
      doc,
      (offset) => (editor.vocabulary.isBinding ? editor.vocabulary.elements(caretAt(offset)) : undefined),
      (message) => editor.notices.toast(message),
    );
    this.drawn = this.styled.root;
    if (session.selection.to === 0)
      session.select(caretAt(this.styled.toOffset(startOfText(this.drawn.node))), "none");
    this.view = new EditorView(this.scroller, {
      state: EditorState.create({
        doc: this.drawn.node,
        selection: selectionOf(this.styled, session.selection),
      }),
      editable: () => !session.readOnly,
      dispatchTransaction: (transaction) => this.onTransaction(transaction),
      handleScrollToSelection: () => true,
      ...props(this),
    });
    leaveCompositionsAlone(this.view);
    // A composition that was cancelled has typed nothing, and may still have held back a drawing.
    this.view.dom.addEventListener("compositionend", () => setTimeout(() => this.catchUp()));
    this.stops = [
      this.styled.close,
      doc.on("change", ({ patches, local }) => {
        this.undrawn = this.undrawn.concat(patches);
        if (local) this.last = undefined;
        this.drawSoon().hasRemoteEdit ||= !local;
      }),
      session.on("select", () => {
        if (this.isSelecting) return;
        this.last = undefined;
        this.drawSoon().scrolls = true;
      }),
      session.on("readOnly", () => this.drawSoon()),
      editor.highlights.on("set", () => this.drawSoon()),
    ];
  }

  /** Whether positions in the view are those of the document's projection. */
  get isCurrent(): boolean {
    return this.undrawn.length === 0 && !this.view?.composing && !this.hasTyped;
  }

  /** Many offsets can have one position. The session's is kept if it is one of those, so that typing goes on from there. */
  get selection(): Span {
    const [own, { selection }] = [this.editor.session.selection, this.view.state];
    const isAt = (offset: number, position: number) => {
      const location = this.styled.locate(offset);
      return location.isExact && location.position === position;
    };
    const isSame =
      selection.empty === (own.from === own.to) &&
      isAt(own.from, selection.from) &&
      isAt(own.to, selection.to);
    return isSame ? own : spanOf(this.styled, selection);
  }

  /** Takes in what the browser has typed, and draws the document's edits. A gesture has to do this first. */
  catchUp(): void {
    const { view } = this;
    if (view.isDestroyed) return;
    // The browser reports a moved caret only later, and the next key or a colleague's edit may come first.
    readDom(view);
    if (view.composing) return;
    if (this.hasTyped) this.writeTyped();
    else if (this.scheduled || this.undrawn.length > 0) this.draw();
  }

  /** Makes a gesture at the selection, and selects what it returns. If it is refused, this says why. */
  perform(gesture: Gesture, { kind, text = "" }: GestureOptions = {}): void {
    const { doc, session, notices, view: source } = this.editor;
    if (session.readOnly) notices.toast("You can view this document, but not edit it.");
    else if (source.state.field(hiddenCursor))
      source.dispatch({ effects: holdText.of({ text, focus: true }) });
    else {
      const [{ last }, time, before] = [this, Date.now(), doc.anchor(session.selection.to)];
      let change: ChangeId | undefined;
      const stop = doc.on("change", (event) => {
        change ??= event.change;
      });
      try {
        if (kind === "key" && last?.kind === "key" && time - last.time < PAUSE_MS)
          doc.replica.continueChange(last.change);
        const result = gesture(this.styled, this.hasTyped ? session.selection : this.selection);
        this.publish(typeof result === "number" ? caretAt(result) : result);
        this.last = change === undefined ? undefined : { kind, change, time, before };
      } catch (error) {
        if (error instanceof Refusal) notices.toast(error.message);
        else void this.editor.attempt(() => Promise.reject(error));
        if (this.hasTyped) source.dispatch({ effects: offerUnplacedText.of(text) });
      } finally {
        stop();
      }
    }
    this.drawSoon().scrolls = true;
    this.draw();
  }

  /** Deletes the selection, and makes a gesture at the caret, as one change. If that is refused, nothing is deleted. */
  performOver(gesture: (styled: StyledDocument, offset: number) => number, options?: GestureOptions): void {
    const { doc } = this.editor;
    this.perform((styled, span) => {
      const length = doc.length;
      const caret = span.from < span.to ? replace(styled, span) : span.from;
      const deletion = doc.length === length ? undefined : doc.changes({ limit: 1 })[0]?.id;
      if (deletion) doc.replica.continueChange(deletion);
      try {
        return gesture(styled, caret);
      } catch (error) {
        doc.undo(deletion);
        throw error;
      }
    }, options);
  }

  type(text: string, over?: Span): void {
    const format = this.pendingFormat;
    this.pendingFormat = undefined;
    this.perform(
      (styled, span) => (text ? type(styled, over ?? span, text, format) : replace(styled, over ?? span)),
      { kind: "key", text },
    );
  }

  /** Backspace or Delete. Straight after Enter, Backspace undoes that, whatever it had to split. */
  erase(side: 1 | -1): void {
    if (side < 0 && this.takeBack("enter")) return;
    this.perform(
      (styled, span) => (span.from < span.to ? replace(styled, span) : erase(styled, span.from, side)),
      { kind: "key" },
    );
  }

  /** Undoes the last gesture if it was of this kind and nobody has built on it. Returns whether it did. */
  takeBack(kind: "enter" | "cut"): boolean {
    const [{ doc }, { last }] = [this.editor, this];
    if (
      last?.kind !== kind ||
      doc.change(last.change)?.undone !== false ||
      doc.preview(last.change).hidesWorkOf.length > 0
    )
      return false;
    this.perform((_, span) => {
      doc.undo(last.change);
      return doc.resolve(last.before) ?? span.from;
    });
    return true;
  }

  /** Moves the selection, as the person would. */
  select(span: Span): void {
    [this.last, this.pendingFormat] = [undefined, undefined];
    this.publish(span);
    this.drawSoon().scrolls = true;
    this.draw();
  }

  /** Scrolls only the view, and never a page that the editor is embedded in. */
  scrollTo(position: number, attempts = SCROLL_ATTEMPTS): void {
    const { view, scroller } = this;
    if (view.isDestroyed || !scroller.isConnected || position > view.state.doc.content.size) return;
    const [box, { top, bottom, height }] = [view.coordsAtPos(position), scroller.getBoundingClientRect()];
    const by = Math.min(0, box.top - top - SCROLL_MARGIN) || Math.max(0, box.bottom - bottom + SCROLL_MARGIN);
    const isFar = Math.abs(by) > height / 4;
    if (by) scroller.scrollTop += isFar ? box.top - top - height / 3 : by;
    const isCorrecting = isFar || attempts < SCROLL_ATTEMPTS;
    if (isCorrecting && attempts > 0) requestAnimationFrame(() => this.scrollTo(position, attempts - 1));
  }

  destroy(): void {
    if (this.hasTyped) this.writeTyped();
    for (const stop of this.stops) stop();
    this.view.destroy();
  }

  private publish(span: Span): void {
    this.isSelecting = true;
    try {
      this.editor.session.select(span, this.editor.showsSource ? "nearest" : "none");
    } finally {
      this.isSelecting = false;
    }
  }

  /** The span of the document that is between two positions of what was last drawn. */
  private spanAt({ from, to }: Span): Span {
    const span =
      from < to
        ? { from: toOffset(this.drawn, from, 1), to: toOffset(this.drawn, to, -1) }
        : caretAt(toOffset(this.drawn, from));
    return mapSpan(span, this.undrawn);
  }

  private onTransaction(transaction: Transaction): void {
    const { view } = this;
    const before = view.state.selection;
    if (transaction.docChanged && !this.hasTyped)
      [this.hasTyped, this.caretBeforeTyping] = [true, before.head];
    if (transaction.docChanged) this.emit("typed", transaction);
    view.updateState(view.state.apply(transaction));
    const { selection } = view.state;
    if (this.hasTyped) {
      this.writeTyped();
    } else if (transaction.selectionSet && (!selection.eq(before) || transaction.getMeta("pointer"))) {
      [this.last, this.pendingFormat] = [undefined, undefined];
      this.publish(this.undrawn.length > 0 ? this.spanAt(selection) : spanOf(this.styled, selection));
      if (transaction.scrolledIntoView) this.scrollTo(selection.head);
      this.emit("draw", undefined);
    }
  }

  private writeTyped(): void {
    const typed = typedInto(this.drawn.node, this.view.state.doc, this.caretBeforeTyping);
    const own = this.editor.session.selection;
    if (typed === "unclear") this.editor.notices.toast("That change cannot be made in the styled view.");
    else if (typed) {
      const isAtCaret =
        typed.from === typed.to &&
        typed.from === this.caretBeforeTyping &&
        own.from === own.to &&
        this.styled.locate(own.from).isExact;
      this.type(typed.text, isAtCaret ? own : this.spanAt(typed));
    }
    if (this.hasTyped) this.draw();
  }

  private drawSoon(): NonNullable<StyledView["scheduled"]> {
    if (!this.scheduled) queueMicrotask(() => this.scheduled && this.catchUp());
    this.scheduled ??= { scrolls: false, hasRemoteEdit: false };
    return this.scheduled;
  }

  private draw(): void {
    const { view, styled, scheduled } = this;
    const { tr, selection: before } = view.state;
    if (styled.root !== this.drawn || this.hasTyped)
      tr.replaceWith(0, tr.doc.content.size, styled.root.node.content);
    [this.drawn, this.undrawn, this.scheduled, this.hasTyped] = [styled.root, [], undefined, false];
    const span = this.editor.session.selection;
    // The selection stays as it is if it still means the same, as it may while it is being dragged.
    const isSame = !tr.docChanged && JSON.stringify(spanOf(styled, before)) === JSON.stringify(span);
    const wanted = selectionOf(styled, span, before instanceof TextSelection && before.head < before.anchor);
    if (!isSame) tr.setSelection(wanted.getBookmark().resolve(tr.doc));
    view.updateState(view.state.apply(tr));
    if (scheduled?.scrolls && !scheduled.hasRemoteEdit) this.scrollTo(view.state.selection.head);
    this.emit("draw", undefined);
  }
}
