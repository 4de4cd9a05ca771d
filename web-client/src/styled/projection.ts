// Projects the syntax tree to ProseMirror's blocks, with the pieces that map between the two.
//
// A block depends only on its element and its context. So the blocks that an edit has not touched are used again, and
// the result is the same as that of projecting afresh.
import type { Node } from "prosemirror-model";
import { atomLook, InlineProjection, isReused, leafPiece, parentPiece, type RoleOf } from "./inline.js";
import type { Piece } from "./piece.js";
import {
  attributeOf,
  hasRole,
  holdsText,
  isBlockRole,
  isPhraseRole,
  type Profile,
  type Role,
  Selectors,
} from "./profiles/profile.js";
import { addressIn, type Look, schema } from "./schema.js";
import { type Element, isSpace, localName, type Syntax } from "./syntax.js";

/** What a block needs to know of those around it. */
interface Context {
  parentName: string;
  parentTag: string;
  parentRole: Role | undefined;
  /** How many sections with a heading are around it. */
  level: number;
  /** The names of the table's columns, with spaces between. */
  columns: string;
  isPreserved: boolean;
  /** Whether elements with no role show their names, as they do in metadata and in an unknown vocabulary. */
  showsNames: boolean;
}

/** An element with no role whose source is longer than this is not taken for a part of a line. */
const MAX_PHRASE_LENGTH = 2000;
const MAX_SPAN = 1000;
const TAGS: Partial<Record<Role, string>> = {
  paragraph: "p",
  pre: "pre",
  blockquote: "blockquote",
  table: "table",
};
/** A part of a table gets its HTML element only inside the one that it needs. */
const TABLE_TAGS: Partial<Record<Role, [tag: string, inside: RegExp]>> = {
  headGroup: ["thead", /^table$/],
  rowGroup: ["tbody", /^table$/],
  row: ["tr", /^t(able|head|body)$/],
  headRow: ["tr", /^t(able|head|body)$/],
  cell: ["td", /^tr$/],
  headCell: ["th", /^tr$/],
};

const elementsOf = ({ children }: Element) => children.filter((child) => child.kind === "element");

/** Whether it is empty and stands for something that is written elsewhere, as a `conref` or an XInclude does. */
function isReference(element: Element, role: Role | undefined, { showsNames }: Context): boolean {
  const isEmpty = element.children.every((child) => child.kind === "text" && isSpace(child.text));
  if (!isEmpty || hasRole(role, "cell", "headCell")) return false;
  return isReused(element) || (!role && !showsNames && addressIn(element.start) !== undefined);
}

/** How many columns and rows a cell covers, in HTML, CALS or TEI. `columns` are the names of a CALS table's. */
export function spansOf(cell: Element, columns: string[]): { colspan: number; rowspan: number } {
  const number = (...names: string[]) =>
    Number(names.map((name) => attributeOf(cell, name)).find(Boolean) ?? Number.NaN);
  const [first = -1, last = -1] = ["namest", "nameend"].map((name) =>
    columns.indexOf(attributeOf(cell, name) ?? " "),
  );
  const bounded = (span: number) => Math.max(1, Math.min(MAX_SPAN, Math.floor(span) || 1));
  return {
    colspan: bounded(first >= 0 && last >= 0 ? last - first + 1 : number("colspan", "cols")),
    rowspan: bounded(number("morerows") + 1 || number("rowspan", "rows")),
  };
}

export function columnsOf(table: Element): string[] {
  return elementsOf(table)
    .filter(({ name }) => localName(name) === "colspec")
    .map((it) => attributeOf(it, "colname") ?? "");
}

export class Projection {
  private readonly roleOf: RoleOf;
  private readonly blocks = new WeakMap<Syntax, { context: string; piece: Piece }>();

  constructor(readonly profile: Profile) {
    const roles = new Selectors(Object.entries(profile.roles) as [Role, string][]);
    this.roleOf = (element, parentName) => roles.find(element, parentName);
  }

  /** The piece of the whole document. */
  project(tree: Element): Piece & { node: Node } {
    const showsNames = !this.profile.paragraph && !this.profile.roles.unit;
    const context = {
      parentName: "",
      parentTag: "",
      parentRole: undefined,
      level: 0,
      columns: "",
      isPreserved: false,
      showsNames,
    };
    const children = this.blockContent(tree, context, () => true);
    const node = schema.nodes.doc.create(
      null,
      children.flatMap(({ node }) => node ?? []),
    );
    return { ...parentPiece("container", children), node };
  }

  /** The blocks among an element's children, and a textblock for each run of other content between them. */
  private blockContent(parent: Element, context: Context, isBlock: (child: Syntax) => boolean): Piece[] {
    const [pieces, key] = [[] as Piece[], Object.values(context).join("|")];
    let run: Syntax[] = [];
    const endRun = () => {
      const isLayout = run.every((node) => node.kind === "text" && isSpace(node.text));
      if (!isLayout) pieces.push(this.textblock(run, context, { tag: "div" }));
      else if (run[0]) pieces.push(leafPiece("gap", run[0].length, 0));
      run = [];
    };
    for (const child of parent.children) {
      if (child.kind === "text" || !isBlock(child)) {
        run.push(child);
        continue;
      }
      endRun();
      const known = this.blocks.get(child);
      const piece = known?.context === key ? known.piece : this.block(child, context);
      if (piece !== known?.piece) this.blocks.set(child, { context: key, piece });
      pieces.push(piece);
    }
    endRun();
    return pieces;
  }

  private textblock(content: Syntax[], context: Context, look: Look, source?: Element): Piece {
    const inline = new InlineProjection(this.roleOf);
    const children = inline.content(content, context.parentName, [], context.isPreserved, true);
    const node = schema.nodes.textblock.create({ look }, inline.nodes);
    return { ...parentPiece("textblock", children, source, look.role), node };
  }

  private block(source: Syntax, outer: Context): Piece {
    const role = source.kind === "element" ? this.blockRole(source, outer) : undefined;
    const isDeclaration = source.kind === "instruction" && /^<\?xml\s/.test(source.text);
    if (role === "hidden" || isDeclaration) return leafPiece("gap", source.length, 0, source, role);
    if (
      source.kind !== "element" ||
      role === "image" ||
      (role === "milestone" && !source.end) ||
      isReference(source, role, outer)
    ) {
      const node = schema.nodes.blockAtom.create({ look: atomLook(source, role, "div") });
      return { ...leafPiece("atom", source.length, 1, source, role), node };
    }
    const look = this.lookOf(source, role, outer);
    const hasHeading =
      role === "section" && elementsOf(source).some((child) => this.roleOf(child, source.name) === "heading");
    const context: Context = {
      parentName: source.name,
      parentTag: look.tag,
      parentRole: role === "row" && outer.parentRole === "headGroup" ? "headRow" : role,
      level: outer.level + Number(hasHeading),
      columns: role === "table" ? columnsOf(source).join(" ") : outer.columns,
      isPreserved: outer.isPreserved || role === "pre" || attributeOf(source, "xml:space") === "preserve",
      showsNames: outer.showsNames || role === "metadata",
    };
    const isBlock = this.blockTest(source, context);
    if (!source.children.some((child) => child.kind !== "text" && isBlock(child)))
      return this.textblock(source.children, context, look, source);
    const children = this.blockContent(source, context, isBlock);
    if (role === "unit") this.addMissingTarget(children);
    const node = schema.nodes.container.create(
      { look },
      children.flatMap(({ node }) => node ?? []),
    );
    return { ...parentPiece("container", children, source, role), node };
  }

  private blockRole(element: Element, { parentName, parentRole, showsNames }: Context): Role | undefined {
    const role = this.roleOf(element, parentName);
    // A CALS table is a title around the groups that have the rows.
    if (role === "table" && elementsOf(element).some((child) => this.roleOf(child, element.name) === "table"))
      return "figure";
    if (role === "heading" && parentRole && parentRole !== "section")
      return parentRole === "metadata" ? undefined : "caption";
    if (role === "cell" && parentRole === "headRow") return "headCell";
    return showsNames && !isBlockRole(role) && role !== "hidden" && role !== "image" ? undefined : role;
  }

  /** Tells which of an element's children are blocks. It depends on whether they stand in text. */
  private blockTest(
    { name, children, length }: Element,
    { parentRole, showsNames }: Context,
  ): (child: Syntax) => boolean {
    const isText = (child: Syntax, index: number) =>
      child.kind === "cdata" ||
      // A space between two elements on one line is a space between words.
      (child.kind === "text" &&
        (!isSpace(child.text) ||
          (!parentRole &&
            length <= MAX_PHRASE_LENGTH &&
            child.text === " " &&
            index > 0 &&
            index < children.length - 1)));
    const isMixed = holdsText(parentRole) || children.some(isText);
    const hasElements = children.some(({ kind }) => kind === "element");
    return (child) => {
      if (child.kind !== "element") return !isMixed && hasElements;
      const role = this.roleOf(child, name);
      const isLong = !role && child.length > MAX_PHRASE_LENGTH;
      return (
        isBlockRole(role) || role === "hidden" || isLong || (!isMixed && (showsNames || !isPhraseRole(role)))
      );
    };
  }

  private lookOf(source: Element, role: Role | undefined, context: Context): Look {
    const { name, start } = source;
    const [tableTag, inside] = (role && TABLE_TAGS[role]) ?? [];
    const look: Look = {
      tag: (role && TAGS[role]) ?? "div",
      role,
      name,
      start,
      isField: role === "metadata" || (!role && (context.showsNames || addressIn(start) !== undefined)),
    };
    if (tableTag && inside?.test(context.parentTag)) look.tag = tableTag;
    if (role === "heading")
      look.tag = /^h[1-6]$/.exec(localName(name))?.[0] ?? `h${Math.max(1, Math.min(6, context.level || 3))}`;
    if (role === "item" && /^[uo]l$/.test(context.parentTag)) look.tag = "li";
    const isItem = (child: Syntax) =>
      child.kind === "element"
        ? this.roleOf(child, name) === "item"
        : child.kind === "text" && isSpace(child.text);
    // Screen readers expect nothing but items in a list.
    if (hasRole(role, "list", "ordered") && elementsOf(source).length > 0 && source.children.every(isItem))
      look.tag = role === "list" ? "ul" : "ol";
    return hasRole(role, "cell", "headCell")
      ? { ...look, ...spansOf(source, context.columns.split(" ")) }
      : look;
  }

  /** A unit with no target shows an empty one, which is written when somebody types in it. */
  private addMissingTarget(children: Piece[]): void {
    const source = children.findLastIndex(
      (child) =>
        child.role === "source" ||
        (child.source?.kind === "element" && localName(child.source.name) === "seg-source"),
    );
    if (source < 0 || children.some(({ role }) => role === "target")) return;
    const node = schema.nodes.textblock.create({ look: { tag: "div", role: "target" } });
    children.splice(source + 1, 0, { ...parentPiece("textblock", [], undefined, "target"), node });
  }
}
