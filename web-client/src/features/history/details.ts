// The details of the selected change: a preview of undoing it, and its buttons.
import { docPath } from "../../api.js";
import type { Editor } from "../../editor/editor.js";
import { hidingWarning, overriddenWarning } from "../../session/prompts.js";
import { whileSaving } from "../../status.js";
import type { Change, Patch } from "../../types.js";
import { showDialog } from "../../ui/dialog.js";
import { button, type Child, h } from "../../ui/dom.js";
import { count, fullTime, oneLine } from "../../ui/format.js";
import { viewVersion } from "./versions.js";

const PATCHES_SHOWN = 4;
const MAX_PATCH_LENGTH = 120;
/** How many characters are shown on each side of a patch. */
const CONTEXT_LENGTH = 24;

/**
 * Draws each patch in its context, with neighbouring patches on one line. The context is cut from the view's
 * text, because the document refuses a cut inside a character.
 */
function patchLines({ view, binding }: Editor, patches: Patch[]): HTMLElement[] {
  const { doc } = view.state;
  const brief = (text: string) => oneLine(text, MAX_PATCH_LENGTH);
  const spans = patches.map((patch) => ({ ...patch, ...binding.toViewSpan(patch) }));
  const lines: HTMLElement[] = [];
  let parts: Child[] = [];
  for (const [index, { from, to, text }] of spans.entries()) {
    const [start, end] = [doc.lineAt(from).from, doc.lineAt(to).to];
    if (parts.length === 0) {
      const before = doc.sliceString(Math.max(start, from - 2 * CONTEXT_LENGTH), from).trimStart();
      parts.push(before.length > CONTEXT_LENGTH && "…", before.slice(-CONTEXT_LENGTH));
    }
    parts.push(
      from < to && h("del", {}, brief(doc.sliceString(from, to))),
      text && h("ins", {}, brief(text)),
    );
    const next = spans[index + 1]?.from ?? Infinity;
    const continuesLine = to <= next && next <= Math.min(end, to + 2 * CONTEXT_LENGTH);
    parts.push(doc.sliceString(to, continuesLine ? next : Math.min(end, to + CONTEXT_LENGTH)));
    if (continuesLine) continue;
    lines.push(h("div", {}, ...parts, to + CONTEXT_LENGTH < end && "…"));
    parts = [];
  }
  return lines;
}

function toggleChange({ session }: Editor, { id, undone }: Change): Promise<void> {
  return session.stepChange(id, undone ? "redo" : "undo");
}

async function undoSince(editor: Editor, { author, time }: Change): Promise<void> {
  const question = `Everything that ${author || "unnamed people"} did from ${fullTime(time)} on will be undone, as one change that you can undo in turn.`;
  const body = [h("p", {}, question)];
  if (!(await showDialog(editor.dom, { title: "Undo all since", body, accept: "Undo all" }))) return;
  if (!editor.doc.undoSince(author, time)) editor.notices.toast("There was nothing left to undo.");
}

async function viewAfter(editor: Editor, change: Change): Promise<void> {
  const { live } = editor;
  // The server makes the version, so it must have received the change.
  await whileSaving(live);
  const { version } = await live.api.get<{ version: string }>(docPath(live.name, "changes", change.id));
  await viewVersion(editor, `As of ${fullTime(change.time)}`, { version });
}

export function details(editor: Editor, change: Change): Child[] {
  const act = (label: string, action: typeof viewAfter, className?: string) =>
    button(label, () => editor.attempt(() => action(editor, change)), className);
  const view = act("View this version", viewAfter);
  if (!change.undoable) {
    const why = "This cannot be undone: it created the document, or is older than the undo window.";
    return [h("p", { className: "muted" }, why), h("div", { className: "actions" }, view)];
  }

  const verb = change.undone ? "Redo" : "Undo";
  const preview = editor.doc.preview(change.id, change.undone ? "redo" : "undo");
  const { patches } = preview;
  const more =
    patches.length > PATCHES_SHOWN &&
    h("div", {}, `and ${count(patches.length - PATCHES_SHOWN, "more place")}`);
  const lines = patchLines(editor, patches.slice(0, PATCHES_SHOWN));
  const warnings = [overriddenWarning(editor.doc, preview), hidingWarning(preview)];
  const edits = editor.session.readOnly
    ? []
    : [act(verb, toggleChange, "primary"), act("Undo all since…", undoSince)];
  return [
    lines.length > 0 && h("p", { className: "muted" }, `${verb}ing it would do this:`),
    lines.length > 0 && h("div", { className: "history-preview" }, ...lines, more),
    ...warnings.map((warning) => warning && h("p", { className: "history-warning" }, warning)),
    h("div", { className: "actions" }, ...edits, view),
  ];
}
