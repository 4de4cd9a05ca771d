// Shows whether the work is saved, why a draft is not shared yet, and the cursor's line and column.
import { EditorView, ViewPlugin } from "@codemirror/view";
import { markedDrafts } from "../codemirror/draft-marks.js";
import { hiddenCursor } from "../codemirror/hidden-cursor.js";
import type { Editor, Feature } from "../editor/editor.js";
import { button, h, refill, withCode } from "../ui/dom.js";

type Tone = "good" | "busy" | "warn" | "bad";

function describe({ live, binding, view }: Editor): [label: string, tone: Tone, meaning: string] {
  const { status } = live;
  const marked = view.state.field(markedDrafts).length > 0;
  if (status.state === "stopped") return ["Stopped", "bad", status.reason];
  if (status.state === "offline") {
    const where = live.storageError ? "in this tab only" : "in this browser";
    return [
      marked ? "Offline, with a draft" : "Offline",
      "warn",
      `Your edits are kept ${where} until the server is back`,
    ];
  }
  if (view.state.field(hiddenCursor)?.text)
    return ["Draft", "warn", "The text above the source has no place yet"];
  if (marked) return ["Draft", "warn", "The marked text is shared as soon as it is well-formed"];
  if (status.state === "connecting") return ["Connecting", "busy", ""];
  if (status.state === "saving" || binding.drafts.length > 0) return ["Saving", "busy", ""];
  return live.canEdit || live.canComment
    ? ["Saved", "good", "Every edit is on the server's disk"]
    : ["View only", "busy", ""];
}

export const status: Feature = {
  setup(editor) {
    const { live, view, slots } = editor;
    const badge = slots.title.appendChild(h("span", { className: "status", role: "status" }));
    const problem = button("", showDraft, "quiet problem");
    const lineAndColumn = h("span", { className: "muted line-and-column" });
    slots.details.append(problem, lineAndColumn);

    function showDraft(): void {
      const draft = editor.binding.newestDraft;
      if (draft) view.dispatch({ selection: { anchor: draft.shown.to }, scrollIntoView: true });
      view.focus();
    }

    function show(): void {
      const [label, tone, meaning] = describe(editor);
      if (badge.textContent !== label)
        Object.assign(badge, { textContent: label, title: meaning }).dataset.tone = tone;
      const draft = view.state.field(markedDrafts)[0];
      problem.hidden = !draft;
      if (draft) refill(problem, draft.problem, () => ["Not shared yet: ", ...withCode(draft.problem)]);
    }

    function showLineAndColumn(): void {
      const { head } = view.state.selection.main;
      const line = view.state.doc.lineAt(head);
      const where = `Line ${line.number}, column ${head - line.from + 1}`;
      refill(lineAndColumn, where, () => [where]);
    }

    function warnIfAtRisk(event: BeforeUnloadEvent): void {
      editor.binding.commitBatchedKeys();
      // This browser keeps a draft, but its author may well believe that the others have it.
      const hasUnshared = editor.binding.drafts.length > 0 || view.state.field(hiddenCursor)?.text;
      if (hasUnshared || (live.storageError && live.hasUnsent)) event.preventDefault();
    }

    show();
    showLineAndColumn();
    editor.onMove(showLineAndColumn);
    live.on("status", show);
    addEventListener("beforeunload", warnIfAtRisk);
    editor.addExtension([
      EditorView.updateListener.of(({ transactions }) => transactions.length > 0 && show()),
      ViewPlugin.define(() => ({ destroy: () => removeEventListener("beforeunload", warnIfAtRisk) })),
    ]);
  },
};
