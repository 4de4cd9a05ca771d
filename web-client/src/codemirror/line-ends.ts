// Converts between text with its own line ends and CodeMirror's text, which has no CRLF.
import { type ChangeSet, Text } from "@codemirror/state";
import type { Patch } from "../types.js";

/**
 * Keeps the text twice, line for line. `shown` has the line ends of the file, and `view` is CodeMirror's
 * text, without the CR of each CRLF. An offset converts by its line number and column.
 */
export class LineEnds {
  private shown: Text;
  view: Text;

  constructor(xml: string) {
    this.shown = Text.of(xml.split("\n"));
    this.view = xml.includes("\r") ? Text.of(xml.split(/\r?\n/)) : this.shown;
  }

  toShownOffset(viewOffset: number): number {
    const line = this.view.lineAt(viewOffset);
    return this.shown.line(line.number).from + viewOffset - line.from;
  }

  toViewOffset(offset: number): number {
    const line = this.shown.lineAt(Math.min(offset, this.shown.length));
    const inView = this.view.line(line.number);
    return Math.min(inView.from + offset - line.from, inView.to);
  }

  /** Records an edit of the view, whose result is `view`, and returns it as patches to the shown text. */
  edit(changes: ChangeSet, view: Text): Patch[] {
    const patches: Patch[] = [];
    changes.iterChangedRanges((from, to, start, end) => {
      // A browser may report one emoji turning into another as a change of half of it.
      const left = Number(splitsCharacter(this.view, from) || splitsCharacter(view, start));
      const right = Number(splitsCharacter(this.view, to) || splitsCharacter(view, end));
      const text = view.sliceString(start - left, end + right, this.lineEndAt(from));
      patches.push({ from: this.toShownOffset(from - left), to: this.toShownOffset(to + right), text });
    });
    for (const patch of patches.toReversed()) this.patchShown(patch);
    this.view = view;
    return patches;
  }

  /** Applies a patch to the shown text, and returns it as a change for the view. */
  follow(patch: Patch): { from: number; to: number; insert: Text } {
    let { from, to, text } = patch;
    const at = (offset: number) => (offset < 0 ? "" : this.shown.sliceString(offset, offset + 1));
    // The patch may complete or split a CRLF at either end, so it is widened to include the whole line end.
    if (at(from - 1) === "\r") [from, text] = [from - 1, `\r${text}`];
    if (at(to) === "\n" && (at(to - 1) === "\r" || text.endsWith("\r"))) [to, text] = [to + 1, `${text}\n`];
    const change = {
      from: this.toViewOffset(from),
      to: this.toViewOffset(to),
      insert: Text.of(text.split(/\r?\n/)),
    };
    this.view = this.view.replace(change.from, change.to, change.insert);
    this.patchShown(patch);
    return change;
  }

  /** A new line ends like the one that it is typed in. */
  private lineEndAt(viewOffset: number): string {
    const number = Math.min(this.view.lineAt(viewOffset).number, this.view.lines - 1);
    return number > 0 && this.shown.line(number).length > this.view.line(number).length ? "\r\n" : "\n";
  }

  private patchShown({ from, to, text }: Patch): void {
    this.shown = this.shown.replace(from, to, Text.of(text.split("\n")));
  }
}

function splitsCharacter(text: Text, viewOffset: number): boolean {
  return (
    viewOffset > 0 &&
    /^[\ud800-\udbff][\udc00-\udfff]$/.test(text.sliceString(viewOffset - 1, viewOffset + 1))
  );
}
