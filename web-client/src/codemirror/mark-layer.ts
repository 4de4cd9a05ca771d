// Decorations that a feature replaces as a whole, and that move with the text until it does.
import { type Range, StateEffect, StateField } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView } from "@codemirror/view";

export function markLayer() {
  const replace = StateEffect.define<DecorationSet>();
  const extension = StateField.define<DecorationSet>({
    create: () => Decoration.none,
    update: (marks, { effects, changes }) =>
      effects.findLast((effect) => effect.is(replace))?.value ?? marks.map(changes),
    provide: (field) => EditorView.decorations.from(field),
  });
  const show = (view: EditorView, ranges: Range<Decoration>[]) => {
    if (ranges.length > 0 || view.state.field(extension).size > 0)
      view.dispatch({ effects: replace.of(Decoration.set(ranges, true)) });
  };
  return { extension, show };
}
