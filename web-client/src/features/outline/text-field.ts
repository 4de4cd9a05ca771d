import type { Editor } from "../../editor/editor.js";
import type { XmlNode } from "../../tree.js";
import type { Patch, Span } from "../../types.js";
import { h } from "../../ui/dom.js";
import { escapeXml, unescapeXml } from "../../ui/format.js";
import { isSelfClosing } from "../structure/layout.js";

/** Source text, cut into what cannot be divided. */
const units = (source: string): string[] => source.match(/&[^;]*;|\r\n|./gsu) ?? [];
const plain = (unit: string) => (unit === "\r\n" ? "\n" : unescapeXml(unit));

function difference(before: string, after: string): Patch {
  const shortest = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  while (start < shortest && before[start] === after[start]) start++;
  while (end < shortest - start && before.at(-1 - end) === after.at(-1 - end)) end++;
  return { from: start, to: before.length - end, text: after.slice(start, after.length - end) };
}

/** A stretch of an element's text, edited as plain text, key by key, beside colleagues. */
export class TextField {
  readonly dom = h("textarea", { dir: "auto", rows: 1 });
  /** What the field held when it last agreed with the document. */
  private agreed = "";
  private composing = false;

  /** `locate` gives the stretch as it is now. */
  constructor(
    private readonly editor: Editor,
    private readonly element: XmlNode,
    private readonly locate: () => Span | undefined,
  ) {
    const write = () => void editor.attempt(() => this.write());
    this.dom.oninput = () => this.composing || write();
    this.dom.addEventListener("compositionstart", () => {
      this.composing = true;
    });
    this.dom.addEventListener("compositionend", () => {
      this.composing = false;
      write();
    });
  }

  refresh(): void {
    const span = this.locate();
    this.dom.readOnly = this.editor.readOnly;
    if (!span || this.composing) return;
    this.agreed = this.read(span).map(plain).join("");
    const { from, to, text } = difference(this.dom.value, this.agreed);
    if (from < to || text) this.dom.setRangeText(text, from, to, "preserve");
  }

  private read({ from, to }: Span): string[] {
    return units(this.editor.doc.slice(from, to));
  }

  private write(): void {
    const { view, binding } = this.editor;
    const mine = difference(this.agreed, this.dom.value);
    const span = this.locate();
    if (!span) return;
    if (isSelfClosing(this.element)) {
      this.element.setText(this.dom.value);
      this.refresh();
      return;
    }
    const source = this.read(span);
    const current = source.map(plain).join("");
    // A colleague may have typed here since the field was last refreshed.
    const theirs = difference(this.agreed, current);
    const moved = (at: number) =>
      at <= theirs.from ? at : Math.max(at, theirs.to) + current.length - this.agreed.length;
    const [start, end] = [moved(mine.from), moved(mine.to)];

    // Whole units are replaced: what is left of one that was cut is written again, as text.
    let [from, to, shownFrom, shownTo] = [span.from, span.from, 0, 0];
    for (const unit of source) {
      if (shownFrom === shownTo && shownFrom + plain(unit).length <= start)
        [from, shownFrom] = [from + unit.length, shownFrom + plain(unit).length];
      else if (shownTo >= end) break;
      [to, shownTo] = [to + unit.length, shownTo + plain(unit).length];
    }
    const text = current.slice(shownFrom, start) + mine.text + current.slice(end, shownTo);
    const insert = escapeXml(text);
    view.dispatch({ changes: { ...binding.toPositions({ from, to }), insert }, userEvent: "input.type" });
    this.refresh();
  }
}
