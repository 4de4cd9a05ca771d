// A piece at its place in the document, which is what gestures look at. It is out of date after any edit.
import type { Span } from "../types.js";
import type { Piece } from "./piece.js";
import { hasRole, type Role } from "./profiles/profile.js";
import { type Element, isSpace, localName, textOf } from "./syntax.js";

export class Part implements Span {
  readonly to: number;
  readonly content: Span;
  readonly role: Role | undefined;
  readonly element: Element | undefined;
  private known: Part[] | undefined;

  constructor(
    readonly piece: Piece,
    readonly from: number,
    readonly parent?: Part,
  ) {
    this.to = from + piece.length;
    this.content = { from: from + piece.open, to: this.to - piece.close };
    this.role = piece.role;
    this.element = piece.source?.kind === "element" ? piece.source : undefined;
  }

  get name(): string {
    return this.element?.name ?? "";
  }

  get localName(): string {
    return localName(this.name);
  }

  get isBlock(): boolean {
    return this.piece.node !== undefined;
  }

  /** Whether it has nothing but white space. */
  get isEmpty(): boolean {
    return this.element?.children.every((child) => child.kind === "text" && isSpace(child.text)) ?? false;
  }

  /** All that is directly in it. Text beside a block counts as its own, and not as a textblock's. */
  get children(): Part[] {
    if (this.known) return this.known;
    let at = this.content.from;
    const pieces = this.piece.children.flatMap((child) =>
      child.kind === "textblock" && !child.source ? child.children : child,
    );
    this.known = pieces.map((piece) => {
      at += piece.length;
      return new Part(piece, at - piece.length, this);
    });
    return this.known;
  }

  /** Its children that are shown. */
  get shown(): Part[] {
    return this.children.filter(({ piece }) => piece.kind !== "gap");
  }

  /** The nearest sibling that is shown, on one side. */
  sibling(side: 1 | -1): Part | undefined {
    const siblings = this.parent?.shown ?? [];
    return siblings[siblings.findIndex(({ from }) => from === this.from) + side];
  }

  is(...roles: Role[]): boolean {
    return hasRole(this.role, ...roles);
  }

  /** It or its nearest ancestor that passes the test. */
  closest(test: (part: Part) => boolean): Part | undefined {
    return test(this) ? this : this.parent?.closest(test);
  }

  /** A part of its own source, by offsets of the document. */
  slice(from: number, to: number): string {
    return this.piece.source ? textOf(this.piece.source, from - this.from, to - this.from) : "";
  }

  /** Whether only white space lies between an offset and that end of its content. */
  isAtEnd(offset: number, side: 1 | -1): boolean {
    const [from, to] = side < 0 ? [this.content.from, offset] : [offset, this.content.to];
    return to - from < MAX_INDENTATION && isSpace(this.slice(from, to));
  }
}

/** No run of white space is taken to be longer. */
export const MAX_INDENTATION = 1000;
