// Scrolls the source view only when what is wanted is off screen.
import { EditorView } from "@codemirror/view";

export function isInSight(view: EditorView, viewOffset: number): boolean {
  const box = view.coordsAtPos(viewOffset);
  const { top, bottom } = view.scrollDOM.getBoundingClientRect();
  return box !== null && box.top >= top && box.bottom <= bottom;
}

/** Scrolls a view offset to the middle, unless it is in sight already. */
export function scrollIntoView(view: EditorView, viewOffset: number): void {
  if (!isInSight(view, viewOffset))
    view.dispatch({ effects: EditorView.scrollIntoView(viewOffset, { y: "center" }) });
}
