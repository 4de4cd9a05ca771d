// A draft in a form that outlasts edits and reloads, for the redo stack and the browser's storage.
import type { Doc } from "../doc.js";
import type { Anchor, Patch } from "../types.js";

/** A draft, with anchors in place of offsets. This shape is stored in IndexedDB. */
export interface SavedDraft {
  from: Anchor;
  to: Anchor;
  /** The length of the text that it replaces. If the anchors are no longer this far apart, it does not fit. */
  length: number;
  text: string;
}

export function saveDraft(doc: Doc, { from, to, text }: Patch): SavedDraft {
  return {
    from: doc.anchor(from, from < to ? "right" : "left"),
    to: doc.anchor(to),
    length: to - from,
    text,
  };
}
