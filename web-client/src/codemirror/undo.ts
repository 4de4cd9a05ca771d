import { Facet, Prec } from "@codemirror/state";
import { type Command, EditorView, keymap, ViewPlugin } from "@codemirror/view";
import type { Doc } from "../doc.js";
import type { ChangeId, Preview } from "../types.js";
import { names } from "../ui/format.js";
import { Binding } from "./binding.js";
import { restoreDraft, type SavedDraft, saveDraft } from "./recovery.js";

const DEPTH = 500;

/** How to put a question or a remark to the person. */
export interface Voice {
  confirm(question: string, action: string): Promise<boolean>;
  notify(message: string): void;
}

export const voice = Facet.define<Voice>();

export type UndoOrRedo = "undo" | "redo";

function voiceOf(view: EditorView): Voice {
  return (
    view.state.facet(voice)[0] ?? {
      confirm: async (question) => confirm(question),
      notify: (text) => alert(text),
    }
  );
}

export function hidingWarning({ hidesWorkOf }: Preview): string | undefined {
  return hidesWorkOf.length > 0 ? `This also hides what ${names(hidesWorkOf)} wrote inside it.` : undefined;
}

export function overriddenWarning(doc: Doc, { patches, overriddenBy }: Preview): string | undefined {
  if (overriddenBy.length === 0) return patches.length > 0 ? undefined : "The text stays as it is.";
  const people = names(overriddenBy.map((id) => doc.change(id)?.author ?? ""));
  return `${patches.length > 0 ? "Part of this" : "This"} makes no difference: a later change by ${people} overrides it.`;
}

/** Ctrl-Z walks this person's own changes, and their drafts. The stacks are kept with the replica. */
class OwnChanges {
  private readonly binding: Binding;
  private readonly stacks: Record<UndoOrRedo, (ChangeId | SavedDraft)[]>;
  private stepping = false;
  readonly destroy: () => void;

  constructor(private readonly view: EditorView) {
    this.binding = Binding.of(view);
    const { doc, storage } = this.binding.live;
    this.stacks = {
      undo: [...(storage?.notes.undo ?? [])] as ChangeId[],
      redo: [...(storage?.notes.redo ?? [])] as ChangeId[],
    };
    this.destroy = doc.on("change", ({ change }) => {
      if (!change || this.stepping || (change === this.stacks.undo.at(-1) && this.stacks.redo.length === 0))
        return;
      this.stacks.undo = [...this.stacks.undo.filter((other) => other !== change).slice(1 - DEPTH), change];
      this.stacks.redo = [];
      this.save();
    });
  }

  async step(step: UndoOrRedo): Promise<void> {
    if (step === "undo" && this.takeBackDraft()) return;
    const { doc } = this.binding.live;
    const stack = this.stacks[step];
    const spent = (entry: ChangeId) => {
      const change = doc.change(entry);
      return !change?.undoable || change.undone === (step === "undo");
    };
    let entry = stack.at(-1);
    while (typeof entry === "string" && spent(entry)) {
      stack.pop();
      entry = stack.at(-1);
    }
    if (typeof entry === "object") {
      stack.pop();
      this.quietly(() => restoreDraft(this.view, this.binding, entry));
    } else if (entry) {
      await this.toggle(entry, step);
    }
    this.save();
  }

  private async toggle(change: ChangeId, step: UndoOrRedo): Promise<void> {
    const { doc } = this.binding.live;
    const preview = doc.preview(change, step);
    const hides = hidingWarning(preview);
    if (hides && !(await voiceOf(this.view).confirm(hides, step === "undo" ? "Undo" : "Redo"))) return;
    let end: number | undefined;
    const stop = doc.on("change", ({ patches }) => {
      const patch = patches.at(-1);
      end = patch && patch.from + patch.text.length;
    });
    try {
      this.quietly(() => doc[step](change));
    } finally {
      stop();
    }
    this.stacks[step] = this.stacks[step].filter((other) => other !== change);
    this.stacks[step === "undo" ? "redo" : "undo"].push(change);
    if (end !== undefined)
      this.view.dispatch({ selection: { anchor: this.binding.toViewOffset(end) }, scrollIntoView: true });
    const overridden = overriddenWarning(doc, preview);
    if (overridden) voiceOf(this.view).notify(overridden);
  }

  private takeBackDraft(): boolean {
    const { binding, view } = this;
    const newest = binding.newestDraft;
    if (!newest) return false;
    const drafts = binding.drafts.filter(({ edit }) => edit === newest.edit);
    this.stacks.redo.push(...drafts.map((draft) => saveDraft(binding.live.doc, draft)));
    const changes = view.state.changes(
      drafts.map(({ from, to, shown }) => ({ ...shown, insert: binding.live.doc.slice(from, to) })),
    );
    view.dispatch({
      changes,
      selection: { anchor: changes.mapPos(newest.shown.to, 1) },
      scrollIntoView: true,
    });
    this.save();
    return true;
  }

  private quietly(action: () => void): void {
    this.stepping = true;
    try {
      action();
    } finally {
      this.stepping = false;
    }
  }

  private save(): void {
    this.binding.live.storage?.saveNotes(this.stacks);
  }
}

const plugin = ViewPlugin.fromClass(OwnChanges);

function command(step: UndoOrRedo): Command {
  return (view) => {
    if (!view.state.readOnly) void view.plugin(plugin)?.step(step);
    return true;
  };
}

/** Undoes this person's latest change, and leaves everyone else's. */
export const undo: Command = command("undo");
/** Brings back what `undo` took. */
export const redo: Command = command("redo");

export const ownUndo = [
  plugin,
  Prec.high([
    // With Caps Lock on, a keymap would take this for Mod-z.
    EditorView.domEventHandlers({
      keydown: ({ key, shiftKey, ctrlKey }, view) => key === "z" && shiftKey && ctrlKey && redo(view),
    }),
    keymap.of([
      { key: "Mod-z", run: undo },
      { key: "Mod-Shift-z", run: redo },
      { key: "Ctrl-y", mac: "Mod-y", run: redo },
    ]),
    EditorView.domEventHandlers({
      beforeinput: ({ inputType }, view) =>
        (inputType === "historyUndo" && undo(view)) || (inputType === "historyRedo" && redo(view)),
    }),
  ]),
];
