// An input field that edits a span of the source as plain text, key by key, while colleagues edit it too.
import type { ChangeDesc } from "@codemirror/state";
import { hiddenCursor, holdText } from "../../codemirror/hidden-cursor.js";
import { offerUnplacedText } from "../../codemirror/unplaced-text.js";
import type { Editor } from "../../editor/editor.js";
import { difference } from "../../editor/patches.js";
import type { Patch, Span } from "../../types.js";

/** The span of the source that a field shows, and how to convert between that and plain text. */
export interface FieldSource {
  /** Where it is in the document now, if it still exists. A quote or a tag always follows it. */
  locate(): Span | undefined;
  /** The plain text of one token, which is a character or a reference. */
  read(token: string): string;
  /** Escapes plain text for the source. */
  escape(text: string): string;
  /**
   * Writes the field's whole text if the source has no place to type in yet, as in `<a/>`. Returns whether it
   * did.
   */
  create?(text: string): boolean;
}

/** Splits source text into tokens: whole references and single characters. */
const tokenize = (source: string): string[] => source.match(/&[^;&\s]*;|./gsu) ?? [];

/**
 * An index is into the field's plain text. Edits go through the source view, so they are handled like typing
 * there.
 */
export class TextField {
  /** The field's text when it last matched the view. An edit is found by comparing the field with this. */
  private syncedText = "";
  /** The source of that text, and the view offset at which it starts. */
  private tokens: string[] = [];
  private viewOffset = 0;
  /** The field's selection just before the edit that is under way. */
  private selected: Span | undefined;
  private state: "idle" | "composing" | "writing" = "idle";

  constructor(
    private readonly editor: Editor,
    readonly dom: HTMLInputElement | HTMLTextAreaElement,
    private readonly source: FieldSource,
  ) {
    const write = () => void editor.attempt(() => this.write());
    const noteSelection = () => {
      if (this.state === "idle") this.selected = this.selection;
    };
    dom.addEventListener("focus", () => this.refresh());
    dom.addEventListener("change", editor.binding.commitBatchedKeys);
    dom.addEventListener("beforeinput", noteSelection);
    dom.addEventListener("input", () => this.state === "composing" || write());
    dom.addEventListener("compositionstart", () => {
      noteSelection();
      this.state = "composing";
    });
    dom.addEventListener("compositionend", write);
  }

  refresh(): void {
    this.dom.readOnly = this.editor.session.readOnly;
    if (this.state !== "idle" || !this.readSource()) return;
    this.syncedText = this.plainText();
    const { from, to, text } = difference(this.dom.value, this.syncedText);
    if (from < to || text) this.dom.setRangeText(text, from, to, "preserve");
  }

  /**
   * If the field has the focus, shows a change of the view at once, and keeps the caret beside its character.
   */
  follow(changes: ChangeDesc): void {
    if (this.state !== "idle" || !this.dom.matches(":focus")) return;
    const { from, to } = this.selection;
    const start = changes.mapPos(this.toViewOffset(from), from < to ? 1 : -1);
    const end = changes.mapPos(this.toViewOffset(to), -1);
    const [before, wasMoved] = [this.syncedText, changes.touchesRange(this.viewOffset) === "cover"];
    this.refresh();
    if (this.syncedText === before || wasMoved) return;
    const direction = this.dom.selectionDirection ?? undefined;
    this.dom.setSelectionRange(this.toIndex(Math.min(start, end)), this.toIndex(end), direction);
  }

  private get selection(): Span {
    return { from: this.dom.selectionStart ?? 0, to: this.dom.selectionEnd ?? 0 };
  }

  /**
   * Reads the span from the view, which has this person's keys before the document does. False if it is gone.
   */
  private readSource(): boolean {
    const { view, binding } = this.editor;
    const span = this.source.locate();
    if (!span) return false;
    this.viewOffset = binding.toViewOffset(span.from);
    // The end is found from the character after the span, so that a draft at its very end is included.
    this.tokens = tokenize(view.state.sliceDoc(this.viewOffset, binding.toViewOffset(span.to + 1) - 1));
    return true;
  }

  private plainText(): string {
    return this.tokens.map((token) => this.source.read(token)).join("");
  }

  /** The boundaries between tokens, each as an index into the field and as a view offset. */
  private *boundaries(): Generator<{ index: number; viewOffset: number }> {
    let [index, viewOffset] = [0, this.viewOffset];
    yield { index, viewOffset };
    for (const token of this.tokens) {
      [index, viewOffset] = [index + this.source.read(token).length, viewOffset + token.length];
      yield { index, viewOffset };
    }
  }

  private toViewOffset(index: number): number {
    for (const boundary of this.boundaries()) if (boundary.index >= index) return boundary.viewOffset;
    return this.viewOffset;
  }

  private toIndex(viewOffset: number): number {
    for (const boundary of this.boundaries()) if (boundary.viewOffset >= viewOffset) return boundary.index;
    return this.syncedText.length;
  }

  private write(): void {
    const mine = difference(this.syncedText, this.dom.value, this.selected);
    [this.state, this.selected] = ["writing", undefined];
    try {
      if (!this.readSource()) this.keepElsewhere(mine.text);
      else if (!this.source.create?.(this.dom.value)) this.type(mine);
    } finally {
      this.state = "idle";
      this.refresh();
    }
  }

  /**
   * Keeps the typed text when the element or attribute has just been removed, and this field is about to go
   * too.
   */
  private keepElsewhere(text: string): void {
    const { view } = this.editor;
    this.syncedText = this.dom.value;
    const isCursorHidden = view.state.field(hiddenCursor) !== undefined;
    view.dispatch({
      effects: isCursorHidden ? holdText.of({ text, focus: true }) : offerUnplacedText.of(text),
    });
  }

  /** Makes the person's edit of the field in the source view. */
  private type(mine: Patch): void {
    const current = this.plainText();
    // A colleague may have typed here during a composition.
    const theirs = difference(this.syncedText, current);
    const moved = (at: number) =>
      at <= theirs.from ? at : Math.max(at, theirs.to) + current.length - this.syncedText.length;
    const [start, end] = [moved(mine.from), moved(mine.to)];

    // Only whole tokens are replaced. If the edit cuts a reference, what is left of it is written as text.
    let first = { index: 0, viewOffset: this.viewOffset };
    let last = first;
    for (last of this.boundaries()) {
      if (last.index <= start) first = last;
      if (last.index >= end) break;
    }
    const insert = this.source.escape(
      current.slice(first.index, start) + mine.text + current.slice(end, last.index),
    );
    // The source's cursor moves along, so that it becomes a hidden cursor if a colleague removes this
    // element.
    this.editor.view.dispatch({
      changes: { from: first.viewOffset, to: last.viewOffset, insert },
      selection: { anchor: first.viewOffset + insert.length },
      userEvent: "input.type",
    });
  }
}
