// Marks in both views what the selected change did, and who wrote what.

import type { Range } from "@codemirror/state";
import { Decoration, WidgetType } from "@codemirror/view";
import { markLayer } from "../../codemirror/mark-layer.js";
import type { Editor } from "../../editor/editor.js";
import type { Blame, Mark, Span } from "../../types.js";
import { colourOf } from "../../ui/colours.js";
import { h } from "../../ui/dom.js";
import { fullTime, oneLine } from "../../ui/format.js";

/** Removed text is shown inside the line, which a long deletion would fill. */
const MAX_REMOVED_LENGTH = 400;

class Removed extends WidgetType {
  constructor(private readonly text: string) {
    super();
  }

  override eq(other: Removed): boolean {
    return other.text === this.text;
  }

  toDOM(): HTMLElement {
    return h("del", {}, oneLine(this.text, MAX_REMOVED_LENGTH));
  }
}

export const historyMarks = markLayer();

const written = Decoration.mark({ tagName: "ins" });

export function describeBlame({ author, time, change }: Blame): string {
  return change === undefined
    ? "Written before the history that is kept"
    : `${author || "Someone"}, ${fullTime(time)}`;
}

/** What a person wrote. The file as it was imported, and what is older than the kept history, is nobody's. */
function writtenIn({ doc }: Editor, { from, to }: Span): Blame[] {
  return doc.blame(from, to).filter(({ change }) => change !== undefined && !doc.replica.isCreation(change));
}

export function showMarks(editor: Editor, diff: Mark[], showsAuthors: boolean): void {
  const { view, binding, pane } = editor;
  const ranges: Range<Decoration>[] = [];
  for (const mark of diff) {
    const { from, to } = binding.toViewSpan(mark);
    if (mark.removed)
      ranges.push(Decoration.widget({ widget: new Removed(mark.removed), side: -1 }).range(from));
    if (from < to) ranges.push(written.range(from, to));
  }
  const viewport = binding.toDocSpan(view.viewport);
  for (const span of showsAuthors ? writtenIn(editor, viewport) : []) {
    const { from, to } = binding.toViewSpan(span);
    const attributes = { title: describeBlame(span), style: `--person: ${colourOf(span.author)}` };
    if (from < to) ranges.push(Decoration.mark({ class: "blame", attributes }).range(from, to));
  }
  historyMarks.show(view, ranges);
  const authors = showsAuthors && pane ? writtenIn(editor, pane.visibleSpan()) : [];
  editor.highlights.set("history", [
    ...diff.map((mark) => ({
      ...mark,
      className: "written",
      removed: oneLine(mark.removed, MAX_REMOVED_LENGTH),
    })),
    ...authors.map((span) => ({
      ...span,
      className: "blame",
      title: describeBlame(span),
      colour: colourOf(span.author),
    })),
  ]);
}
