// The `coxml/codemirror` module: an extension that makes any CodeMirror view edit a live document.
import type { Extension } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import { Binding } from "./codemirror/binding.js";
import { restoreCaret } from "./codemirror/caret.js";
import { closingTags } from "./codemirror/closing-tags.js";
import { cursors } from "./codemirror/cursors.js";
import { endTagNames } from "./codemirror/end-tag-names.js";
import { readOnlyWithoutRights } from "./codemirror/read-only.js";
import { eraseWholeReference } from "./codemirror/references.js";
import { undoKeys } from "./codemirror/undo.js";
import type { Live } from "./live.js";

export { redo, undo } from "./codemirror/undo.js";

/**
 * Makes a CodeMirror view an editor of a live document: its text, drafts, colleagues' cursors,
 * closing tags, and undo of one's own changes. Leave out CodeMirror's own `history()` and `autoCloseTags`.
 */
export function collaboration(live: Live): Extension {
  return [
    Binding.extension(live),
    readOnlyWithoutRights(live),
    cursors,
    undoKeys,
    closingTags,
    endTagNames(),
    eraseWholeReference,
    restoreCaret,
  ];
}

/** Whether the view holds half-typed markup, which the document does not have yet. */
export function hasDrafts(view: EditorView): boolean {
  return Binding.of(view).drafts.length > 0;
}
