// Marks validation errors in the source, with an underline, a coloured line number and a tooltip.
import { RangeSet, StateEffect, StateField } from "@codemirror/state";
import { Decoration, EditorView, GutterMarker, gutterLineClass, hoverTooltip } from "@codemirror/view";
import type { Span } from "../../types.js";
import { h } from "../../ui/dom.js";
import type { FilePlace } from "./validity.js";

/** A validation error, in view offsets. */
export interface Problem extends Span {
  message: string;
  isWarning: boolean;
  /** Its place, if it is in an included file. The span is then the inclusion. */
  file: FilePlace | undefined;
}

/** An inclusion can stand for many errors. */
const MAX_IN_TOOLTIP = 5;

export function describe({ message, file }: Problem): string {
  return file ? `In ${file.path}, line ${file.line}: ${message}` : message;
}

export const setProblems = StateEffect.define<Problem[]>();

/** The errors as last reported, moved along with the text since. */
export const problems = StateField.define<Problem[]>({
  create: () => [],
  update(list, { effects, changes, docChanged }) {
    for (const effect of effects) if (effect.is(setProblems)) return effect.value;
    if (!docChanged || list.length === 0) return list;
    return list
      .map((problem) => ({
        ...problem,
        from: changes.mapPos(problem.from, 1),
        to: changes.mapPos(problem.to, -1),
      }))
      .filter(({ from, to }) => from < to);
  },
});

const underline = Decoration.mark({ class: "invalid" });
const warningUnderline = Decoration.mark({ class: "doubtful" });
const inGutter = new (class extends GutterMarker {
  override elementClass = "invalid-line";
})();

export const problemMarks = [
  problems,
  EditorView.decorations.from(problems, (list) =>
    Decoration.set(
      list.map(({ from, to, isWarning }) => (isWarning ? warningUnderline : underline).range(from, to)),
      true,
    ),
  ),
  gutterLineClass.compute([problems], (state) =>
    RangeSet.of(
      state
        .field(problems)
        .flatMap(({ from, isWarning }) => (isWarning ? [] : inGutter.range(state.doc.lineAt(from).from))),
      true,
    ),
  ),
  hoverTooltip(({ state }, viewOffset) => {
    const here = state.field(problems).filter(({ from, to }) => from <= viewOffset && viewOffset <= to);
    if (!here[0]) return null;
    const dom = h(
      "div",
      { className: "schema-tip" },
      ...here.slice(0, MAX_IN_TOOLTIP).map((problem) => h("p", {}, describe(problem))),
    );
    return { pos: here[0].from, end: here[0].to, create: () => ({ dom }) };
  }),
];
