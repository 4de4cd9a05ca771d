// The source view as its session sees it: selection and drafts, in the document's offsets.
import { EditorSelection } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import { saveDraft } from "../session/saved-draft.js";
import type { View } from "../session/view.js";
import type { Binding } from "./binding.js";
import { restoreDraft } from "./recovery.js";
import { scrollIntoView } from "./scroll.js";

export function sessionView(view: EditorView, binding: Binding): View {
  const { doc } = binding.live;
  const newestDrafts = () => {
    const newest = binding.newestDraft;
    return binding.drafts.filter(({ edit }) => edit === newest?.edit);
  };
  return {
    selection: () => binding.toDocSpan(view.state.selection.main),
    select(span, scroll) {
      const { from, to } = binding.toViewSpan(span);
      view.dispatch({ selection: EditorSelection.single(from, to), scrollIntoView: scroll === "nearest" });
      if (scroll === "center") scrollIntoView(view, from);
    },

    newestDrafts: () => newestDrafts().map((draft) => saveDraft(doc, draft)),

    discardNewestDrafts() {
      const drafts = newestDrafts();
      if (!drafts[0]) return;
      const changes = view.state.changes(
        drafts.map(({ from, to, shown }) => ({ ...shown, insert: doc.slice(from, to) })),
      );
      const selection = { anchor: changes.mapPos(drafts[0].shown.to, 1) };
      view.dispatch({ changes, selection, scrollIntoView: true });
    },

    restoreDraft: (draft) => restoreDraft(view, binding, draft),
  };
}
