// What a command that works on several selections acts on.
import type { Editor } from "../../editor/editor.js";
import type { Span } from "../../types.js";

/** Each selection, or for a cursor, the element at it. One that is inside another is left out. */
export function targets(
  editor: Editor,
  widen = (cursor: Span) => editor.session.elementAt(cursor).range,
): Span[] {
  const spans = editor.view.state.selection.ranges
    .map((range) => editor.binding.toDocSpan(range))
    .map((span) => (span.from < span.to ? span : widen(span)));
  let end = -1;
  return spans
    .sort((a, b) => a.from - b.from || b.to - a.to)
    .filter(({ to }) => {
      const isInside = to <= end;
      end = Math.max(end, to);
      return !isInside;
    });
}
