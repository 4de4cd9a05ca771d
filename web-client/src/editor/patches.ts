// Finds the patch between two texts, and follows offsets through patches.
import type { Patch, Span } from "../types.js";

/**
 * The smallest patch that turns `before` into `after` and covers `selected`. The selection resolves the
 * ambiguity when a letter is typed beside the same letter.
 */
export function difference(
  before: string,
  after: string,
  selected: Span = { from: before.length, to: 0 },
): Patch {
  const shortest = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  while (start < Math.min(shortest, selected.from) && before[start] === after[start]) start++;
  const maxEnd = Math.min(shortest - start, before.length - selected.to);
  while (end < maxEnd && before.at(-1 - end) === after.at(-1 - end)) end++;
  return { from: start, to: before.length - end, text: after.slice(start, after.length - end) };
}

/** Where an offset is after some patches. `side` says whether it goes after text that is inserted right there. */
export function mapOffset(offset: number, patches: readonly Patch[], side: 1 | -1): number {
  let at = offset;
  for (const { from, to, text } of patches) {
    if (at > to || (at === to && (from < to || side > 0))) at += text.length - (to - from);
    else if (at > from) at = side > 0 ? from + text.length : from;
  }
  return at;
}

/** Text that is inserted at an end of the span stays outside it. */
export function mapSpan({ from, to }: Span, patches: readonly Patch[]): Span {
  const end = mapOffset(to, patches, -1);
  return { from: from === to ? end : Math.min(end, mapOffset(from, patches, 1)), to: end };
}
