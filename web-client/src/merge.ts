// The three-way merge of XML texts, which needs no document or server.
import { mergeTexts } from "./core.js";
import type { Clash } from "./types.js";

export interface Merged {
  /** Always well-formed. */
  xml: string;
  /** In the order of the text. */
  clashes: Clash[];
}

/**
 * Merges two edited copies of `base`, as `coxml merge` does. `base` is empty if both sides made the file anew.
 * The error for an ill-formed text has `line` and `column`.
 */
export function merge(base: string, ours: string, theirs: string): Merged {
  return mergeTexts(base, ours, theirs);
}
