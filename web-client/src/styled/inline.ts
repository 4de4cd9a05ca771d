// Projects the content of one textblock: its text, the elements in it, and its atoms.
import type { Mark, Node } from "prosemirror-model";
import { shorten, unescapeXml } from "../ui/format.js";
import type { Piece } from "./piece.js";
import { attributeOf, hasRole, isPhraseRole, type Role } from "./profiles/profile.js";
import { addressIn, type Look, schema } from "./schema.js";
import { type Element, type Leaf, localName, type Syntax, textOf } from "./syntax.js";

export type RoleOf = (element: Element, parentName: string) => Role | undefined;

const MAX_ATOM_LENGTH = 2000;
const NO_CHILDREN: readonly Piece[] = [];
const TAGS: Partial<Record<Role, string>> = {
  bold: "strong",
  italic: "em",
  underline: "u",
  strike: "s",
  code: "code",
  subscript: "sub",
  superscript: "sup",
};
/** A reference, or white space that has a line break. In preformatted text, only the line end itself. */
const IRREGULAR = /&[^;]*;|(?<![ \t])[ \t]*[\r\n][ \t\r\n]*|[\r\n][ \t\r\n]*/g;
const IRREGULAR_IF_PRESERVED = /&[^;]*;|\r\n?/g;

export function leafPiece(
  kind: Piece["kind"],
  length: number,
  size: number,
  source?: Syntax,
  role?: Role,
): Piece {
  return { kind, length, size, open: 0, close: 0, children: NO_CHILDREN, source, role };
}

/** The piece of something with tags, or with none if there is no source. */
export function parentPiece(kind: Piece["kind"], children: Piece[], source?: Syntax, role?: Role): Piece {
  const isElement = source?.kind === "element";
  const close = isElement ? source.end.length || 1 : source ? "]]>".length : 0;
  const open = isElement ? source.start.length - (source.end ? 0 : 1) : source ? "<![CDATA[".length : 0;
  let [length, size] = [open + close, 2];
  for (const child of children) [length, size] = [length + child.length, size + child.size];
  return { kind, length, size, open, close, children, source, role };
}

/** Whether DITA puts another element's content in its place. */
export const isReused = (element: Element) =>
  (attributeOf(element, "conref") ?? attributeOf(element, "conkeyref")) !== undefined;

export function atomLook(source: Syntax, role: Role | undefined, tag: string): Look {
  if (source.kind !== "element") {
    const text = source.text.replace(/^<(!--|\?|!)|(--|\?)?>$/g, "").trim();
    // Oxygen's marks are shown as threads.
    const isReviewMark = /^<\?oxy_(comment|insert|delete|attributes)/.test(source.text);
    return {
      tag,
      kind: source.kind as Look["kind"],
      text: isReviewMark ? "✎" : shorten(text, MAX_ATOM_LENGTH),
    };
  }
  const { name, start } = source;
  if (role !== "image" && !isPhraseRole(role) && (isReused(source) || (tag === "div" && addressIn(start))))
    return { tag, name, start, text: `${localName(name)} → ${addressIn(start)?.[1]}` };
  const words = unescapeXml(
    textOf(source, 0, MAX_ATOM_LENGTH)
      .replace(/<[^>]*>?/g, " ")
      .trim(),
  );
  const text =
    (role === "image" && (attributeOf(source, "alt") || words)) ||
    addressIn(start)?.[1] ||
    attributeOf(source, "n");
  return { tag, role, name, start, text: text ?? (role === "milestone" ? "" : localName(name)) };
}

/** What a reference to a character stands for. Any other entity is shown by its name. */
function characterOf(reference: string): string | undefined {
  const number = /^&#(x?)(\w+);$/.exec(reference);
  const character = number
    ? String.fromCodePoint(Number.parseInt(`${number[2]}`, number[1] ? 16 : 10))
    : unescapeXml(reference);
  return character === reference ? undefined : character;
}

export class InlineProjection {
  readonly nodes: Node[] = [];

  constructor(private readonly roleOf: RoleOf) {}

  /** `isWhole` says that the content is all of a block, so that white space at its ends is only indentation. */
  content(
    content: Syntax[],
    parentName: string,
    marks: readonly Mark[],
    isPreserved: boolean,
    isWhole: boolean,
  ): Piece[] {
    const pieces: Piece[] = [];
    for (const [index, source] of content.entries()) {
      const ends = { isFirst: isWhole && index === 0, isLast: isWhole && index === content.length - 1 };
      const serial = `${marks.length} ${content[index - 1]?.kind === "element" ? index % 2 : 0}`;
      if (source.kind === "text") this.text(source.text, marks, isPreserved, ends, pieces);
      else if (source.kind === "element")
        pieces.push(this.element(source, parentName, marks, isPreserved, serial));
      else if (source.kind === "cdata") pieces.push(this.cdata(source, marks));
      else pieces.push(this.atom(source, undefined, marks));
    }
    return pieces;
  }

  private show(
    kind: Piece["kind"],
    length: number,
    shown: string,
    marks: readonly Mark[],
    pieces: Piece[],
  ): void {
    if (length === 0) return;
    pieces.push(leafPiece(kind, length, shown.length));
    if (shown) this.nodes.push(schema.text(shown, marks));
  }

  private text(
    text: string,
    marks: readonly Mark[],
    isPreserved: boolean,
    ends: { isFirst: boolean; isLast: boolean },
    pieces: Piece[],
  ): void {
    let done = 0;
    for (const { 0: found, index } of text.matchAll(isPreserved ? IRREGULAR_IF_PRESERVED : IRREGULAR)) {
      const [isAtStart, isAtEnd] = [
        ends.isFirst && index === 0,
        ends.isLast && index + found.length === text.length,
      ];
      // A space that was typed at the end of the text stands before the line break, and has to be seen.
      const typed = !isPreserved && isAtEnd && !isAtStart && found[0] !== "&" ? found.search(/[\r\n]/) : 0;
      this.show("text", index + typed - done, text.slice(done, index + typed), marks, pieces);
      done = index + found.length;
      const character = found[0] === "&" ? characterOf(found) : isPreserved ? "\n" : undefined;
      if (character !== undefined) this.show("character", found.length, character, marks, pieces);
      else if (found[0] === "&") pieces.push(this.entity(found, marks));
      else if (isAtStart || isAtEnd) this.show("gap", found.length - typed, "", marks, pieces);
      else this.show("space", found.length, " ", marks, pieces);
    }
    this.show("text", text.length - done, text.slice(done), marks, pieces);
  }

  private entity(reference: string, marks: readonly Mark[]): Piece {
    this.nodes.push(
      schema.nodes.atom.create({ look: { tag: "span", kind: "entity", text: reference } }, null, marks),
    );
    return leafPiece("atom", reference.length, 1);
  }

  private atom(source: Syntax, role: Role | undefined, marks: readonly Mark[]): Piece {
    this.nodes.push(schema.nodes.atom.create({ look: atomLook(source, role, "span") }, null, marks));
    return leafPiece("atom", source.length, 1, source, role);
  }

  private marked(
    look: Look,
    name: string,
    marks: readonly Mark[],
    content: (marks: Mark[]) => Piece[],
  ): Piece[] {
    const inside = [...marks, schema.marks.element.create({ look })];
    const marker = (kind: Look["kind"]) =>
      schema.nodes.marker.create({ look: { tag: "span", kind, text: name } }, null, inside);
    this.nodes.push(marker("start"));
    const children = content(inside);
    this.nodes.push(marker("end"));
    return children;
  }

  private cdata(source: Leaf, marks: readonly Mark[]): Piece {
    const content = (inside: Mark[]) => {
      const pieces: Piece[] = [];
      for (const part of source.text.slice("<![CDATA[".length, -"]]>".length).split(/(\r\n?)/))
        this.show(
          part[0] === "\r" ? "character" : "text",
          part.length,
          part[0] === "\r" ? "\n" : part,
          inside,
          pieces,
        );
      return pieces;
    };
    return parentPiece(
      "inline",
      this.marked({ tag: "span", serial: `${marks.length}` }, "CDATA", marks, content),
      source,
    );
  }

  private element(
    source: Element,
    parentName: string,
    marks: readonly Mark[],
    isPreserved: boolean,
    serial: string,
  ): Piece {
    const { name, start, end, children } = source;
    const role = this.roleOf(source, parentName);
    const isFormat = isPhraseRole(role) && !hasRole(role, "link", "phrase", "break");
    const isBareLink = role === "link" && children.length === 0 && addressIn(start) !== undefined;
    if (
      role === "image" ||
      isBareLink ||
      (children.length === 0 && isReused(source)) ||
      (!end && !isFormat && role !== "paragraph")
    )
      return this.atom(source, role, marks);
    const keepsSpace = isPreserved || role === "pre" || attributeOf(source, "xml:space") === "preserve";
    const look = { tag: (role && TAGS[role]) ?? "span", role, name, start, serial };
    const content = (inside: Mark[]) =>
      this.content(children, name, inside, keepsSpace, hasRole(role, "note", "paragraph"));
    return parentPiece("inline", this.marked(look, name, marks, content), source, role);
  }
}
