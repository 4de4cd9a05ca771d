// Lays out lines: a wrapped line continues under its own indentation, and right-to-left text gets its
// direction.
import { countColumn, type Extension, type Range } from "@codemirror/state";
import { Decoration, type DecorationSet, Direction, EditorView, ViewPlugin } from "@codemirror/view";

/** Wrapped rows are indented by at most this many columns, or a narrow screen would have no room left. */
const MAX_HANGING_INDENT = 24;
const RTL = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/;
/** Matches text between two tags on one line (group 2, after the space in group 1), or a value (group 4). */
const TEXT = /(?<=^|>)([ \t]*)([^\s<>][^<>\n]*)(?=<|$)|(?<==(["']))(.*?)(?=\3)/gm;

/**
 * Stops a line from wrapping inside its indentation, which would leave an empty row above a long first word.
 */
const noWrap = Decoration.mark({ class: "indent" });
const rightToLeft = Decoration.mark({ attributes: { dir: "rtl" }, bidiIsolate: Direction.RTL });
const leftToRight = Decoration.mark({ attributes: { dir: "ltr" }, bidiIsolate: Direction.LTR });
const REFERENCE = /&#?[\w.:-]+;/g;

export const indentOf = (line: string) => /^[ \t]*/.exec(line)?.[0] ?? "";

function hangingIndents(view: EditorView): Range<Decoration>[] {
  const { doc, tabSize } = view.state;
  return view.viewportLineBlocks.flatMap(({ from }) => {
    const indent = indentOf(doc.lineAt(from).text);
    if (!indent) return [];
    const columns = countColumn(indent, tabSize);
    const style = `text-indent: min(${Math.min(columns, MAX_HANGING_INDENT)}ch, 25vw) hanging`;
    const line = Decoration.line({ attributes: { style } }).range(from);
    return columns > MAX_HANGING_INDENT ? [line] : [line, noWrap.range(from, from + indent.length)];
  });
}

/**
 * Marks text that begins with a right-to-left letter. Otherwise its final punctuation is shown at the wrong
 * end. The references in such text are markup, and read from left to right.
 */
function rightToLeftTexts(view: EditorView): Range<Decoration>[] {
  return view.visibleRanges.flatMap(({ from, to }) => {
    const visible = view.state.sliceDoc(from, to);
    if (!RTL.test(visible)) return [];
    return [...visible.matchAll(TEXT)].flatMap(({ index, 1: space = "", 4: value = "", 2: text = value }) => {
      const start = from + index + space.length;
      const words = text.replace(REFERENCE, "");
      if (!RTL.test(words)) return [];
      const references = [...text.matchAll(REFERENCE)].map(({ 0: { length }, index }) =>
        leftToRight.range(start + index, start + index + length),
      );
      const beginsRightToLeft = RTL.test(/\p{L}/u.exec(words)?.[0] ?? "");
      return beginsRightToLeft
        ? [rightToLeft.range(start, start + text.trimEnd().length), ...references]
        : references;
    });
  });
}

function inViewport(find: (view: EditorView) => Range<Decoration>[]) {
  const plugin = ViewPlugin.define((view) => ({
    marks: Decoration.set(find(view), true),
    update({ docChanged, viewportChanged }) {
      if (docChanged || viewportChanged) this.marks = Decoration.set(find(view), true);
    },
  }));
  return {
    plugin,
    marks: (view: EditorView): DecorationSet => view.plugin(plugin)?.marks ?? Decoration.none,
  };
}

const [indents, texts] = [inViewport(hangingIndents), inViewport(rightToLeftTexts)];

export const lineLayout: Extension = [
  EditorView.lineWrapping,
  indents.plugin,
  EditorView.decorations.of(indents.marks),
  texts.plugin,
  EditorView.outerDecorations.of(texts.marks),
  EditorView.bidiIsolatedRanges.of(texts.marks),
];
