// The interface through which completion, dialogs and the outline get their suggestions.
import type { Doc } from "../doc.js";
import type { XmlNode } from "../tree.js";
import type { Span } from "../types.js";

/** A start tag, which may be half-typed. An `XmlNode` is one. */
export type Tag = Pick<XmlNode, "name" | "parent" | "attributes">;

export interface Attribute {
  name: string;
  required: boolean;
  values: string[];
  documentation?: string;
  /** What the schema says of each value. */
  meanings?: Map<string, string>;
}

/** The least that an element must have. */
export interface Skeleton {
  name: string;
  /** Each with its one possible value, or else an empty one. */
  attributes: [name: string, value: string][];
  children: Skeleton[];
  /** Whether it may hold anything at all, and whether that may be text. */
  takesContent: boolean;
  takesText: boolean;
}

/**
 * Says what may be written where, best suggestion first. It comes from the schema, or else from the document.
 */
export interface Vocabulary {
  /** Whether it comes from a schema, so that what it does not list is not allowed. */
  readonly isBinding: boolean;
  /** The possible names of an element that replaces `span`, and that will hold what is now in `content`. */
  elements(span: Span, content?: Span): string[];
  attributes(tag: Tag): Attribute[];
  /** The texts that an element may hold, if they are enumerated. */
  texts(tag: Tag): string[];
  /** What the schema says of an element. */
  documentation(tag: Tag): string;
  skeleton(tag: Tag): Skeleton;
}

/** A tag that is not written yet. */
export function newTag(name: string, parent: XmlNode | undefined): Tag {
  return { name, parent, attributes: new Map() };
}

/** The innermost element that has `span` in its content. */
export function parentOf(doc: Doc, { from, to }: Span): XmlNode | undefined {
  const holds = (node: XmlNode) =>
    node.kind === "element" && node.content.from <= from && to <= node.content.to;
  let node = doc.nodeAt(from);
  while (node && !holds(node)) node = node.parent;
  return node;
}

/** The attributes in the text of a tag, as they are written. */
export function attributesIn(tag: string): [name: string, value: string][] {
  const found = tag.matchAll(/\s([^\s<>"'=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/g);
  return [...found].map(([, name = "", double, single = ""]) => [name, double ?? single]);
}
