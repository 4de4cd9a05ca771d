// What a session needs from a view of its document. All offsets here are the document's.
import type { Span } from "../types.js";
import type { SavedDraft } from "./saved-draft.js";

/** How to bring something that is off screen into sight: to the middle, or by scrolling as little as possible, or not at all. */
export type Scroll = "center" | "nearest" | "none";

export interface View {
  /** The main selection. An end that is inside a draft counts as the start of that draft. */
  selection(): Span;
  select(span: Span, scroll: Scroll): void;
  /** The drafts that the person's latest edit touched. There are several if it was made with several cursors. */
  newestDrafts(): SavedDraft[];
  /** Shows the document's own text again in place of those drafts. */
  discardNewestDrafts(): void;
  /** Types a discarded draft again. */
  restoreDraft(draft: SavedDraft): void;
}
