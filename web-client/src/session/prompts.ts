// What the person is asked before an undo or a redo, and told after it.
import type { Doc } from "../doc.js";
import type { ChangeId, Preview } from "../types.js";
import { names } from "../ui/format.js";

export type UndoOrRedo = "undo" | "redo";

/** How a session asks the person a question, or tells them something. */
export interface Prompts {
  /** Resolves to whether they agree. `action` is the label of the button that goes ahead. */
  confirm(question: string, action: string): Promise<boolean>;
  notify(message: string): void;
}

export function hidingWarning({ hidesWorkOf }: Preview): string | undefined {
  return hidesWorkOf.length > 0 ? `This also hides what ${names(hidesWorkOf)} wrote inside it.` : undefined;
}

export function overriddenWarning(doc: Doc, { patches, overriddenBy }: Preview): string | undefined {
  if (overriddenBy.length === 0) return patches.length > 0 ? undefined : "The text stays as it is.";
  const people = names(overriddenBy.map((id) => doc.change(id)?.author ?? ""));
  return `${patches.length > 0 ? "Part of this" : "This"} makes no difference: a later change by ${people} overrides it.`;
}

/**
 * Calls `perform`, which undoes or redoes `change`. It asks first if that would hide other people's work, and
 * says so afterwards if it had no effect. With nothing to ask, `perform` runs before this function returns.
 */
export async function confirmStep(
  doc: Doc,
  prompts: Prompts,
  change: ChangeId,
  step: UndoOrRedo,
  perform: () => void,
): Promise<void> {
  const preview = doc.preview(change, step);
  const hides = hidingWarning(preview);
  if (hides && !(await prompts.confirm(hides, step === "undo" ? "Undo" : "Redo"))) return;
  perform();
  const overridden = overriddenWarning(doc, preview);
  if (overridden) prompts.notify(overridden);
}
