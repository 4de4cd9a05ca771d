// Converts between text with its own line ends and CodeMirror's text, which has no CRLF.
import { type ChangeSet, Text } from "@codemirror/state";
import type { Patch } from "../types.js";

/**
 * Keeps the text twice, line for line. `source` has the line ends of the file, and `shown` is CodeMirror's
 * text, without the CR of each CRLF. An offset converts by its line number and column.
 */
export class LineEnds {
  private source: Text;
  shown: Text;

  constructor(xml: string) {
    this.source = Text.of(xml.split("\n"));
    this.shown = xml.includes("\r") ? Text.of(xml.split(/\r?\n/)) : this.source;
  }

  toSourceOffset(viewOffset: number): number {
    const line = this.shown.lineAt(viewOffset);
    return this.source.line(line.number).from + viewOffset - line.from;
  }

  toViewOffset(offset: number): number {
    const line = this.source.lineAt(Math.min(offset, this.source.length));
    const shown = this.shown.line(line.number);
    return Math.min(shown.from + offset - line.from, shown.to);
  }

  /** Records an edit of the view, whose result is `shown`, and returns it as patches to the source. */
  edit(changes: ChangeSet, shown: Text): Patch[] {
    const patches: Patch[] = [];
    changes.iterChangedRanges((from, to, start, end) => {
      // A browser may report one emoji turning into another as a change of half of it.
      const left = Number(splitsCharacter(this.shown, from) || splitsCharacter(shown, start));
      const right = Number(splitsCharacter(this.shown, to) || splitsCharacter(shown, end));
      const text = shown.sliceString(start - left, end + right, this.lineEndAt(from));
      patches.push({ from: this.toSourceOffset(from - left), to: this.toSourceOffset(to + right), text });
    });
    for (const patch of patches.toReversed()) this.patchSource(patch);
    this.shown = shown;
    return patches;
  }

  /** Applies a patch to the source, and returns it as a change for the view. */
  follow(patch: Patch): { from: number; to: number; insert: Text } {
    let { from, to, text } = patch;
    const at = (offset: number) => (offset < 0 ? "" : this.source.sliceString(offset, offset + 1));
    // The patch may complete or split a CRLF at either end, so it is widened to include the whole line end.
    if (at(from - 1) === "\r") [from, text] = [from - 1, `\r${text}`];
    if (at(to) === "\n" && (at(to - 1) === "\r" || text.endsWith("\r"))) [to, text] = [to + 1, `${text}\n`];
    const change = {
      from: this.toViewOffset(from),
      to: this.toViewOffset(to),
      insert: Text.of(text.split(/\r?\n/)),
    };
    this.shown = this.shown.replace(change.from, change.to, change.insert);
    this.patchSource(patch);
    return change;
  }

  /** A new line ends like the one that it is typed in. */
  private lineEndAt(viewOffset: number): string {
    const number = Math.min(this.shown.lineAt(viewOffset).number, this.shown.lines - 1);
    return number > 0 && this.source.line(number).length > this.shown.line(number).length ? "\r\n" : "\n";
  }

  private patchSource({ from, to, text }: Patch): void {
    this.source = this.source.replace(from, to, Text.of(text.split("\n")));
  }
}

function splitsCharacter(text: Text, viewOffset: number): boolean {
  return (
    viewOffset > 0 &&
    /^[\ud800-\udbff][\udc00-\udfff]$/.test(text.sliceString(viewOffset - 1, viewOffset + 1))
  );
}
