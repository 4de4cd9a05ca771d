// A document with its projection, which it keeps up to date. It needs no DOM.
import type { Node } from "prosemirror-model";
import type { Doc } from "../doc.js";
import type { XmlNode } from "../tree.js";
import type { Patch, Span } from "../types.js";
import { MAX_INDENTATION, Part } from "./part.js";
import { type Location, locate, type Piece, toOffset } from "./piece.js";
import { profileFor } from "./profiles/index.js";
import type { Profile } from "./profiles/profile.js";
import { Projection } from "./projection.js";
import { applyPatches, type Element, parse, textOf } from "./syntax.js";

/** With more patches than this, as from re-indenting, reading the whole text again is quicker. */
const MAX_PATCHES = 300;

/** The names of the elements that the schema allows at an offset, or undefined if there is no schema. */
type Allowed = (offset: number) => string[] | undefined;

export class StyledDocument {
  private tree: Element;
  private projection: Projection;
  private projected: (Piece & { node: Node }) | undefined;
  /** The text that was read may already have edits whose events are still to come in this task. */
  private wasReadAfresh = false;
  /** Stops following the document. */
  readonly close: () => void;

  constructor(
    readonly doc: Doc,
    readonly allowed: Allowed = () => undefined,
    /** Tells the person of an effect that they cannot see. */
    readonly notify: (message: string) => void = () => {},
  ) {
    this.tree = parse(doc.toXml());
    this.projection = new Projection(profileFor(this.tree));
    this.close = doc.on("change", ({ patches }) => this.follow(patches));
  }

  private follow(patches: readonly Patch[]): void {
    if (patches.length === 0) return;
    const patched =
      patches.length <= MAX_PATCHES && !this.wasReadAfresh ? applyPatches(this.tree, patches) : undefined;
    this.tree = patched ?? parse(this.doc.toXml());
    if (!patched)
      queueMicrotask(() => {
        this.wasReadAfresh = false;
      });
    this.wasReadAfresh = !patched;
    const profile = profileFor(this.tree);
    if (profile !== this.profile) this.projection = new Projection(profile);
    this.projected = undefined;
  }

  get profile(): Profile {
    return this.projection.profile;
  }

  get root(): Piece & { node: Node } {
    this.projected ??= this.projection.project(this.tree);
    return this.projected;
  }

  /** The root element. */
  get top(): Part {
    const document = new Part(this.root, 0);
    return document.children.find(({ element }) => element) ?? document;
  }

  toOffset(position: number, side?: 1 | -1): number {
    return toOffset(this.root, position, side);
  }

  locate(offset: number): Location {
    return locate(this.root, offset);
  }

  /** The innermost element or CDATA section that has the offset in its content, or else the document. */
  holderAt(offset: number): Part {
    let holder = new Part(this.root, 0);
    for (const { piece, from } of this.locate(offset).path)
      if (piece.source) holder = new Part(piece, from, holder);
    return holder;
  }

  /** The innermost one that holds all of a span. */
  holderOf({ from, to }: Span): Part {
    const holder = this.holderAt(from);
    return holder.closest(({ content }) => to <= content.to) ?? holder;
  }

  nodeOf(part: Part): XmlNode {
    const node = this.doc.nodeAt(part.from + 1);
    if (!node) throw new Error("that is not an element");
    return node;
  }

  /** The line break and the indentation before an offset, if it is the first on its line, or else nothing. */
  lineStartAt(offset: number): string {
    return (
      /(?:\r?\n)[ \t]*$/.exec(textOf(this.tree, Math.max(0, offset - MAX_INDENTATION), offset))?.[0] ?? ""
    );
  }

  /** By how much children are indented near a part. */
  indentUnitNear(part: Part): string {
    for (let inner: Part | undefined = part; inner?.parent?.element; inner = inner.parent) {
      const [own, outer] = [inner, inner.parent].map(({ from }) =>
        this.lineStartAt(from).replace(/\r?\n/, ""),
      );
      if (this.lineStartAt(inner.from) && own?.startsWith(outer ?? "")) return own.slice(outer?.length);
    }
    return "  ";
  }

  get lineEnd(): string {
    return /\r?\n/.exec(textOf(this.tree, 0, MAX_INDENTATION))?.[0] ?? "\n";
  }
}
