// What a vocabulary means to the styled view. Each vocabulary's file is one `Profile`.
import { attributesIn } from "../../editor/vocabulary.js";
import { type Element, localName } from "../syntax.js";

/** These always begin a line. */
const BLOCKS = [
  ...[
    "section",
    "heading",
    "caption",
    "paragraph",
    "line",
    "stanza",
    "speech",
    "speaker",
    "pre",
    "blockquote",
  ],
  ...["list", "ordered", "item", "definitions", "term", "figure", "admonition", "metadata"],
  ...["table", "rowGroup", "headGroup", "row", "headRow", "cell", "headCell", "unit", "source", "target"],
] as const;
/** These are always a part of a line. */
const PHRASES = [
  ...["bold", "italic", "underline", "strike", "code", "subscript", "superscript", "smallCaps"],
  ...["link", "name", "quoted", "break", "phrase"],
] as const;

/** The last of these are blocks among blocks, and phrases in text. `hidden` is for a table's columns. */
export type Role =
  | (typeof BLOCKS)[number]
  | (typeof PHRASES)[number]
  | "note"
  | "stage"
  | "label"
  | "image"
  | "milestone"
  | "hidden";

export type Format = "bold" | "italic" | "underline" | "code" | "subscript" | "superscript";

/** A start tag without its brackets, such as `hi rend="bold"`. */
export type TagText = string;

export interface Profile {
  name: string;
  /** Tested against the DOCTYPE and the root's start tag, followed by ` first:` and its first child's name. */
  sign: RegExp;
  /** Each role's selectors, with spaces between: `name`, `parent>name`, `name[attribute]` or `name[attribute=word]`. */
  roles: Partial<Record<Role, string>>;
  paragraph?: TagText;
  /** The selectors of the headings and the like that a paragraph may follow directly. */
  leadIns?: string;
  formats?: Partial<Record<Format, TagText>>;
  /** `URL` stands for the address, here and in `image`. `webLink` is for an address outside the project. */
  link?: TagText;
  webLink?: TagText;
  lineBreak?: string;
  pre?: TagText;
  /** Whether items and notes hold paragraphs, and no text of their own. */
  textInParagraphs?: { item?: true; note?: true };
  list?: { bullets: TagText; numbers: TagText; item: TagText };
  /** `outer` is outermost first, and `COLUMNS` in it stands for their number. */
  table?: {
    outer: TagText[];
    head?: TagText;
    body?: TagText;
    row: TagText;
    headRow?: TagText;
    cell: TagText;
    headCell?: TagText;
  };
  section?: { outer: TagText; heading: TagText };
  /** Outermost first. */
  image?: TagText[];
  note?: TagText;
  /** Whether pasted headings can stand anywhere under their own names. */
  hasHtmlHeadings?: true;
}

export const isBlockRole = (role: Role | undefined) => (BLOCKS as readonly unknown[]).includes(role);
export const isPhraseRole = (role: Role | undefined) => (PHRASES as readonly unknown[]).includes(role);

export function hasRole(role: Role | undefined, ...roles: Role[]): boolean {
  return role !== undefined && roles.includes(role);
}

/** Whether it holds running text, even while it has none. */
export const holdsText = (role: Role | undefined) =>
  isPhraseRole(role) ||
  hasRole(role, "heading", "caption", "paragraph", "line", "speaker", "pre", "term", "source", "target");

/** An attribute's value as it is written. */
export function attributeOf({ start }: Pick<Element, "start">, name: string): string | undefined {
  return start.includes(name) ? attributesIn(start).find(([own]) => own === name)?.[1] : undefined;
}

/** Looks elements up by selectors. A selector with a parent or an attribute comes before one with only a name. */
export class Selectors<Value> {
  private readonly byName = new Map<
    string,
    { parent?: string; attribute?: string; word?: string; value: Value }[]
  >();

  constructor(entries: [Value, string | undefined][]) {
    for (const [value, selectors = ""] of entries)
      for (const [whole, parent, name = "", attribute, word] of selectors.matchAll(
        /(?:([^\s>]+)>)?([^\s[]+)(?:\[([^=\]]+)=?([^\]]*)\])?/g,
      )) {
        const [selector, others] = [{ parent, attribute, word, value }, this.byName.get(name) ?? []];
        this.byName.set(name, whole === name ? [...others, selector] : [selector, ...others]);
      }
  }

  find(element: Element, parentName: string): Value | undefined {
    return this.byName.get(localName(element.name))?.find(({ parent, attribute, word }) => {
      if (parent && parent !== localName(parentName)) return false;
      const written = attribute ? attributeOf(element, attribute) : "";
      return written !== undefined && (!word || written.split(/[\s#]+/).includes(word));
    })?.value;
  }
}
