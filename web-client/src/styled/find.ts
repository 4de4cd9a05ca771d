// Find and replace in the text as it is read, across tags and line breaks.
import type { Node } from "prosemirror-model";
import type { Span } from "../types.js";
import { button, h, iconButton } from "../ui/dom.js";
import { icons } from "../ui/icons.js";
import { throttle } from "../ui/timing.js";
import { replace, type } from "./gestures/typing.js";
import { isMarker } from "./schema.js";
import { spanBetween } from "./selection.js";
import type { StyledDocument } from "./styled-document.js";
import type { StyledView } from "./view.js";

const REFRESH_MS = 250;
/** This many matches on each side of the selection are marked. */
const MAX_MARKED = 100;
/** Replacing more at once would stall the page. */
const MAX_REPLACED = 2000;

/** The positions of each match. */
function matchesIn(doc: Node, pattern: RegExp): Span[] {
  const found: Span[] = [];
  doc.descendants((block, start) => {
    if (!block.isTextblock) return true;
    const text = block.textBetween(0, block.content.size, "", (leaf) => (isMarker(leaf) ? "\0" : "\ufffc"));
    for (const { 0: match, index } of text.matchAll(pattern))
      found.push({ from: start + 1 + index, to: start + 1 + index + match.length });
    return false;
  });
  return found;
}

export class FindBar {
  readonly dom: HTMLElement;
  private readonly query = h("input", { ariaLabel: "Find", placeholder: "Find", dir: "auto" });
  private readonly replacement = h("input", {
    ariaLabel: "Replace with",
    placeholder: "Replace",
    dir: "auto",
  });
  private readonly matchCase = h("input", { type: "checkbox", onchange: () => this.go(0) });
  private readonly counter = h("span", { className: "muted", ariaLive: "polite" });
  private readonly editing: HTMLElement;

  constructor(private readonly own: StyledView) {
    this.editing = h(
      "div",
      {},
      this.replacement,
      button("Replace", () => this.replaceOne()),
      button("Replace all", () => this.replaceAll()),
    );
    const finding = h(
      "div",
      {},
      this.query,
      iconButton("Previous", icons.up, () => this.go(-1)),
      iconButton("Next", icons.down, () => this.go(1)),
      h("label", {}, this.matchCase, "Match case"),
      this.counter,
    );
    this.dom = h(
      "div",
      { className: "styled-find", role: "search", hidden: true },
      finding,
      this.editing,
      iconButton("Close", icons.close, () => this.close()),
    );
    this.query.oninput = () => this.go(0);
    this.dom.onkeydown = (event) => {
      if (event.isComposing) return;
      if (event.key === "Escape") this.close();
      else if (event.key === "Enter" && event.target === this.query) this.go(event.shiftKey ? -1 : 1);
      else if (event.key === "Enter" && event.target === this.replacement) this.replaceOne();
      else if (event.key === "f" && (event.ctrlKey || event.metaKey)) this.query.select();
      else return;
      event.preventDefault();
    };
    let searched: Node | undefined;
    const refresh = () => {
      if (this.dom.hidden || own.view.isDestroyed || !own.isCurrent || searched === own.view.state.doc)
        return;
      searched = own.view.state.doc;
      this.mark(this.matches());
    };
    own.on("draw", throttle(REFRESH_MS, refresh));
  }

  open(): void {
    const { doc, selection } = this.own.view.state;
    if (!selection.empty && selection.$from.sameParent(selection.$to))
      this.query.value = doc.textBetween(selection.from, selection.to);
    [this.dom.hidden, this.editing.hidden] = [false, this.own.editor.session.readOnly];
    this.query.focus();
    this.query.select();
    this.mark(this.matches());
  }

  private close(): void {
    this.dom.hidden = true;
    this.own.editor.highlights.set("find", []);
    this.own.view.focus();
  }

  private matches(): Span[] {
    const letters = [...this.query.value].map((letter) => letter.replace(/[\\^$.*+?()[\]{}|]/, "\\$&"));
    return letters.length === 0
      ? []
      : matchesIn(
          this.own.view.state.doc,
          new RegExp(letters.join("\0*"), this.matchCase.checked ? "gu" : "giu"),
        );
  }

  private spanOf({ from, to }: Span): Span {
    return spanBetween(this.own.styled, from, to);
  }

  /** The index of the match that is selected, or else of the next. */
  private indexIn(matches: Span[]): number {
    const { from } = this.own.view.state.selection;
    return Math.max(
      0,
      matches.findIndex((match) => match.from >= from),
    );
  }

  private isSelected(match: Span | undefined): match is Span {
    const [span, selected] = [match && this.spanOf(match), this.own.selection];
    return span?.from === selected.from && span.to === selected.to;
  }

  private go(step: number): void {
    const matches = this.matches();
    const index = this.indexIn(matches);
    const match = matches.at(
      (index + (step > 0 && !this.isSelected(matches[index]) ? 0 : step)) % matches.length,
    );
    if (match) this.own.select(this.spanOf(match));
    this.mark(matches);
  }

  private mark(matches: Span[]): void {
    const index = this.indexIn(matches);
    const near = matches.slice(Math.max(0, index - MAX_MARKED), index + MAX_MARKED);
    this.counter.textContent =
      matches.length > 0 ? `${index + 1} of ${matches.length}` : this.query.value && "No matches";
    this.own.editor.highlights.set(
      "find",
      near.map((match) => ({ ...this.spanOf(match), className: "found" })),
    );
  }

  private write(styled: StyledDocument, match: Span): number {
    // The new text goes where the first letter was, so that it stays inside that letter's elements.
    const span = { from: styled.toOffset(match.from, 1), to: styled.toOffset(match.to, -1) };
    return this.replacement.value ? type(styled, span, this.replacement.value) : replace(styled, span);
  }

  private replaceOne(): void {
    const matches = this.matches();
    const match = matches[this.indexIn(matches)];
    if (this.isSelected(match)) this.own.perform((styled) => this.write(styled, match));
    this.go(1);
  }

  private replaceAll(): void {
    const matches = this.matches();
    if (matches.length > MAX_REPLACED) {
      this.own.editor.notices.toast(
        `At most ${MAX_REPLACED} matches can be replaced here at once. Use the source view.`,
      );
      return;
    }
    this.own.perform((styled, { from }) => {
      let caret = from;
      // The projection follows only after the transaction, and from the end backwards it stays true where it is needed.
      styled.doc.transact(() => {
        for (const match of matches.toReversed()) caret = this.write(styled, match);
      });
      return caret;
    });
    this.mark(this.matches());
  }
}
