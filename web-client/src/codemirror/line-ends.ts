// Converts between text with its own line ends and CodeMirror's text, which has no CRLF.
import { ChangeSet, Text } from "@codemirror/state";
import type { Patch } from "../types.js";

/**
 * Each patch copies its line, and the lines that it cuts off keep that copy alive. Patches that would copy more units
 * than this are joined, or laying out a file that is all on one line would use up the page's memory.
 */
const MAX_COPIED = 1 << 22;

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

  /** Applies patches to the shown text, one after the other, and returns them as steps for the view. */
  follow(patches: readonly Patch[]): ChangeSet[] {
    const steps: ChangeSet[] = [];
    for (let next = 0; next < patches.length; ) {
      const { run, length } = this.runInLine(patches, next);
      next += run.length;
      for (const patch of run.length > 1 && run.length * length > MAX_COPIED ? [this.joined(run)] : run) {
        const { length } = this.view;
        steps.push(ChangeSet.of(this.followOne(patch), length));
      }
    }
    return steps;
  }

  /** The patches from `first` on that begin further and further along one line, and that line's length. */
  private runInLine(patches: readonly Patch[], first: number): { run: Patch[]; length: number } {
    const line = this.shown.lineAt((patches[first] as Patch).from);
    let [end, reached, lineEnd] = [first, line.from, line.to];
    for (
      let patch = patches[end];
      patch && reached <= patch.from && patch.from <= lineEnd;
      patch = patches[++end]
    ) {
      reached = patch.from + patch.text.length;
      lineEnd += reached - patch.to;
    }
    return { run: patches.slice(first, end), length: line.length };
  }

  /** One patch that does all that a run of them does. */
  private joined(run: Patch[]): Patch {
    const { from } = run[0] as Patch;
    let [to, text] = [from, ""];
    for (const patch of run) {
      const kept = patch.from - (from + text.length);
      text += this.shown.sliceString(to, to + kept) + patch.text;
      to += kept + patch.to - patch.from;
    }
    return { from, to, text };
  }

  private followOne(patch: Patch): { from: number; to: number; insert: Text } {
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
