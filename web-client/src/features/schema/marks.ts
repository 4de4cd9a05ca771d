// Marks validation errors in the source, with an underline, a coloured line number and a tooltip.
import { RangeSet, StateEffect, StateField } from "@codemirror/state";
import { Decoration, EditorView, GutterMarker, gutterLineClass, hoverTooltip } from "@codemirror/view";
import type { Span } from "../../types.js";
import { h } from "../../ui/dom.js";

/** A validation error, in view offsets. */
export interface Problem extends Span {
  message: string;
}

export const setProblems = StateEffect.define<Problem[]>();

/** The errors as last reported, moved along with the text since. */
export const problems = StateField.define<Problem[]>({
  create: () => [],
  update(list, { effects, changes, docChanged }) {
    for (const effect of effects) if (effect.is(setProblems)) return effect.value;
    if (!docChanged || list.length === 0) return list;
    return list
      .map(({ from, to, message }) => ({
        from: changes.mapPos(from, 1),
        to: changes.mapPos(to, -1),
        message,
      }))
      .filter(({ from, to }) => from < to);
  },
});

const underline = Decoration.mark({ class: "invalid" });
const inGutter = new (class extends GutterMarker {
  override elementClass = "invalid-line";
})();

export const problemMarks = [
  problems,
  EditorView.decorations.from(problems, (list) =>
    Decoration.set(
      list.map(({ from, to }) => underline.range(from, to)),
      true,
    ),
  ),
  gutterLineClass.compute([problems], (state) =>
    RangeSet.of(
      state.field(problems).map(({ from }) => inGutter.range(state.doc.lineAt(from).from)),
      true,
    ),
  ),
  hoverTooltip(({ state }, viewOffset) => {
    const here = state.field(problems).filter(({ from, to }) => from <= viewOffset && viewOffset <= to);
    if (!here[0]) return null;
    const dom = h("div", { className: "invalid-tip" }, ...here.map(({ message }) => h("p", {}, message)));
    return { pos: here[0].from, end: here[0].to, create: () => ({ dom }) };
  }),
];
