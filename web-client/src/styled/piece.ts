// The position map between the source text and the styled view.
//
// An *offset* counts UTF-16 units of the source, and a *position* is ProseMirror's. The map is a tree of pieces, each
// with its length in both, and every unit of the source is in exactly one piece.
import type { Node } from "prosemirror-model";
import type { Role } from "./profiles/profile.js";
import type { Syntax } from "./syntax.js";

export interface Piece {
  /**
   * - `container`, `textblock`, `inline`: has children, and takes one position at each end. Text beside a block is
   *   in a textblock with no source and no tags.
   * - `text`: is shown as it is written.
   * - `character`, `space`: a reference or a line break with its indentation, which is shown as one character.
   * - `atom`: is shown as one thing that the cursor cannot enter.
   * - `gap`: is not shown, such as indentation.
   */
  kind: "container" | "textblock" | "inline" | "text" | "character" | "space" | "atom" | "gap";
  length: number;
  size: number;
  /** The length of the source before and after its children. `<a/>` counts as `<a/` and `>`. */
  open: number;
  close: number;
  children: readonly Piece[];
  source?: Syntax | undefined;
  role?: Role | undefined;
  /** What shows it, if it is a block. */
  node?: Node;
}

export const hasContent = ({ kind }: Piece) =>
  kind === "container" || kind === "textblock" || kind === "inline";
/** Whether text can be typed among its children. */
const isTextual = ({ kind }: Piece) => kind === "textblock" || kind === "inline";

/**
 * The offset of a position. Where source that is not shown lies there, `side` says which end of that is meant. By
 * default it is the end that is nearer to the text.
 */
export function toOffset(root: Piece, position: number, side?: 1 | -1): number {
  let [parent, offset, left] = [root, 0, position];
  for (let index = 0; ; index++) {
    const child = parent.children[index];
    if (!child) return offset;
    const skipsGap = () => (side ? side > 0 : index === 0 && parent.size > 2);
    if (left === 0 && (child.size > 0 || !skipsGap())) return offset;
    if (left >= child.size) [offset, left] = [offset + child.length, left - child.size];
    else if (hasContent(child)) [parent, offset, left, index] = [child, offset + child.open, left - 1, -1];
    else return offset + (child.kind === "text" ? left : child.length);
  }
}

export interface Location {
  position: number;
  /** Whether text that is typed at the position may be written at this very offset. */
  isExact: boolean;
  /** The pieces around it, outermost first, each with its offset. */
  path: { piece: Piece; from: number }[];
}

/** The position of an offset. One that is inside a tag counts as that end of the element's content. */
export function locate(root: Piece, wanted: number): Location {
  const path = [{ piece: root, from: 0 }];
  let [parent, offset, at, position] = [root, wanted, 0, 0];
  const found = (isInText: boolean) => ({
    position,
    path,
    isExact: isInText && offset === wanted && isTextual(parent),
  });
  for (let index = 0; ; index++) {
    const child = parent.children[index];
    if (!child) return found(true);
    const end = at + child.length;
    const hasNoTags = child.kind === "textblock" && child.open === 0;
    if (hasNoTags ? offset <= end : hasContent(child) && at < offset && offset < end) {
      path.push({ piece: child, from: at });
      offset = Math.max(at + child.open, Math.min(offset, end - child.close));
      [parent, at, position, index] = [child, at + child.open, position + 1, -1];
    } else if (offset <= at) {
      return found(true);
    } else if (offset < end) {
      position += child.kind === "text" ? offset - at : child.kind === "atom" ? 0 : child.size;
      return found(
        child.kind === "text" || child.kind === "space" || (child.kind === "gap" && !child.source),
      );
    } else {
      [at, position] = [end, position + child.size];
    }
  }
}
