// Finds the place of a draft or a cursor again, after a reload or after a colleague has moved or removed it.
import type { ChangeSet } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import type { SavedDraft } from "../session/saved-draft.js";
import type { Anchor } from "../types.js";
import type { Binding } from "./binding.js";
import { clearHiddenCursor, hiddenCursor, holdText, isTypingInPanel } from "./hidden-cursor.js";
import { offerUnplacedText } from "./unplaced-text.js";

/**
 * Types a saved draft again. If the text that it replaces has changed or is hidden, offers it as unplaced
 * text.
 */
export function restoreDraft(view: EditorView, binding: Binding, draft: SavedDraft, select = true): void {
  const { doc } = binding.live;
  const [from, to] = [doc.resolve(draft.from), doc.resolve(draft.to)];
  if (
    from === undefined ||
    to === undefined ||
    to - from !== draft.length ||
    doc.replica.isHidden(draft.from)
  ) {
    view.dispatch({ effects: offerUnplacedText.of(draft.text) });
    return;
  }
  const [span, insert] = [binding.toViewSpan({ from, to }), view.state.toText(draft.text)];
  const selection = select ? { anchor: span.from + insert.length } : undefined;
  view.dispatch({ changes: { ...span, insert }, selection });
}

/** Finds a place for the text of a draft whose surroundings have been moved or removed. */
export function relocateDraft(
  view: EditorView,
  binding: Binding,
  text: string,
  saved: SavedDraft[],
  isAtCursor: boolean,
): void {
  const draft = saved.find((draft) => draft.text === text);
  if (isAtCursor && view.state.field(hiddenCursor))
    view.dispatch({ effects: holdText.of({ text, focus: view.hasFocus }) });
  else if (draft) restoreDraft(view, binding, draft, isAtCursor);
  else view.dispatch({ effects: offerUnplacedText.of(text) });
}

/**
 * Whether the cursor at `head` is hidden by `changes`, which the document has and the view is about to get.
 */
export function hidesCursor(
  view: EditorView,
  { live: { doc } }: Binding,
  head: Anchor,
  changes: ChangeSet,
): boolean {
  if (doc.replica.isHidden(head)) return true;
  // Collection may have purged the place before this replica heard of the change.
  return changes.touchesRange(view.state.selection.main.head) === "cover" && doc.resolve(head) === undefined;
}

/** Once a hidden cursor's element is back, returns the cursor to it and types the text that was held. */
export function resumeTyping(view: EditorView, binding: Binding): void {
  const { anchor, text = "" } = view.state.field(hiddenCursor) ?? {};
  const from =
    anchor && !binding.live.doc.replica.isHidden(anchor) ? binding.resolveInView(anchor) : undefined;
  if (from === undefined) return;
  const [insert, hadFocus] = [view.state.toText(text), isTypingInPanel(view)];
  view.dispatch({
    changes: { from, insert },
    selection: { anchor: from + insert.length },
    effects: clearHiddenCursor.of(null),
    userEvent: "input.type",
    scrollIntoView: text !== "",
    filter: false,
  });
  if (hadFocus) view.focus();
}
