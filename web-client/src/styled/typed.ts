// Works out what the browser has typed into the view by itself.
import type { Node } from "prosemirror-model";
import { difference } from "../editor/patches.js";
import type { Patch } from "../types.js";
import { isMarker } from "./schema.js";

/** These stand for a marker and for any other atom. XML forbids them, so no text has one. */
const [MARKER, ATOM] = ["\u0001", "\u0002"];
const isLowSurrogate = (unit: string | undefined) => /[\udc00-\udfff]/.test(unit ?? "");

/** A textblock's content, with one unit for each position. */
function flatten(block: Node): string {
  return block.textBetween(0, block.content.size, "", (leaf) => (isMarker(leaf) ? MARKER : ATOM));
}

/** The patch between two states, by positions of the first. It is "unclear" if more than one block's text differs. */
export function typedInto(before: Node, after: Node, caret: number): Patch | "unclear" | undefined {
  const first = before.content.findDiffStart(after.content);
  if (first === null) return undefined;
  const [$old, $new] = [before.resolve(first), after.resolve(first)];
  const growth = after.content.size - before.content.size;
  if (!$old.parent.isTextblock || $new.parent.content.size - $old.parent.content.size !== growth)
    return "unclear";
  const [start, old, now] = [$old.start(), flatten($old.parent), flatten($new.parent)];
  if (old === now) return undefined;
  const at = caret - start;
  // The browser may type on the other side of a marker, or a letter may be the same as its neighbour.
  const withoutMarkers = (text: string) => text.replaceAll(MARKER, "");
  let { from, to, text } = difference(old, now);
  if (from === to && at >= 0 && at <= old.length && !text.includes(MARKER)) {
    const isAsTyped = (typed: string) =>
      withoutMarkers(old.slice(0, at) + typed + old.slice(at)) === withoutMarkers(now);
    const atCaret = [text, now.slice(at, at + growth)].find(isAsTyped);
    if (atCaret) [from, to, text] = [at, at, atCaret];
  }
  if (isLowSurrogate(old[from]) || isLowSurrogate(text[0])) [from, text] = [from - 1, old[from - 1] + text];
  if (isLowSurrogate(old[to])) [to, text] = [to + 1, text + old[to]];
  if (text.includes(ATOM)) return "unclear";
  return { from: start + from, to: start + to, text: withoutMarkers(text) };
}
