// Converts a person's cursor between offsets, anchors and the form that is sent as presence.
import type { Doc } from "../doc.js";
import type { Anchor } from "../types.js";

/**
 * A caret and its selection, with each end as an offset or as an `Anchor`. The caret is at `head`. The field
 * `anchor` is the other end, as editors call it. Both names are part of the presence that release 1 reads.
 */
export interface Cursor<End> {
  anchor: End;
  head: End;
}

/** An anchor inside an attribute value ends with this sign and the character that it is at. */
const IN_VALUE = "@";

export function isInValue(anchor: Anchor): boolean {
  return anchor.includes(IN_VALUE);
}

/** Each end of a selection is tied to the character inside it, so that typing beside it does not extend it. */
export function anchorCursor(doc: Doc, { anchor, head }: Cursor<number>): Cursor<Anchor> {
  const end = doc.anchor(Math.max(anchor, head));
  const start = anchor === head ? end : doc.anchor(Math.min(anchor, head), "right");
  return anchor <= head ? { anchor: start, head: end } : { anchor: end, head: start };
}

/** The offsets of a cursor's anchors. It takes any value, since a colleague's presence can hold anything. */
export function resolveCursor(doc: Doc, cursor: unknown): Cursor<number> | undefined {
  const ends = cursor as Partial<Cursor<unknown>> | null | undefined;
  const resolve = (end: unknown) => (typeof end === "string" ? doc.resolve(end) : undefined);
  const [anchor, head] = [resolve(ends?.anchor), resolve(ends?.head)];
  return anchor === undefined || head === undefined ? undefined : { anchor, head };
}

/** Leaves out which character of a value each anchor is at, because release 1 cannot read that part. */
export function forPresence({ anchor, head }: Cursor<Anchor>): Cursor<Anchor> {
  const shorten = (end: Anchor) => end.split(IN_VALUE)[0] as Anchor;
  return { anchor: shorten(anchor), head: shorten(head) };
}
