// `XmlNode`, which reads and edits a `Doc` as a tree.
import type { Doc } from "./doc.js";
import { errorOfKind } from "./errors.js";
import type { ChangeId, NodeKind, RawPosition, Span } from "./types.js";

/** Where to put something: at an offset, at the start or end of an element's content, or beside a node. */
export type Position =
  number | { first: XmlNode } | { last: XmlNode } | { before: XmlNode } | { after: XmlNode };

/** @internal */
export function toRawPosition(position: Position): RawPosition {
  if (typeof position === "number") return { side: "at", at: position };
  const [side, node] = Object.entries(position)[0] ?? [];
  return { side: `${side}`, node: `${node?.id}` };
}

/**
 * An element, comment, processing instruction, CDATA section or DOCTYPE.
 *
 * A node is one and the same object through moves, renames, deletion and undo. While it is not in the
 * document, all but `id` and `exists` throw. Values are read and written unescaped.
 */
export class XmlNode {
  private constructor(
    private readonly doc: Doc,
    /** The same on every replica. */
    readonly id: string,
  ) {}

  /** @internal */
  static of(doc: Doc, id: string): XmlNode {
    const node = doc.nodes.get(id) ?? new XmlNode(doc, id);
    doc.nodes.set(id, node);
    return node;
  }

  /** False while it is deleted, unwrapped or undone. */
  get exists(): boolean {
    return this.doc.replica.range(this.id) !== undefined;
  }

  get kind(): NodeKind {
    return this.doc.replica.kind(this.id);
  }

  /** An element's name with its prefix, or an instruction's target. */
  get name(): string {
    return this.doc.replica.name(this.id);
  }

  get namespace(): string | undefined {
    return this.doc.replica.namespace(this.id);
  }

  /** Where it is in the text, with its tags. */
  get range(): Span {
    return existing(this.doc.replica.range(this.id));
  }

  /** Where its content is in the text. For `<a/>`, that is the empty span before the `>`. */
  get content(): Span {
    return existing(this.doc.replica.content(this.id));
  }

  get parent(): XmlNode | undefined {
    const id = this.doc.replica.parent(this.id);
    return id === undefined ? undefined : XmlNode.of(this.doc, id);
  }

  /** The nodes directly inside it. */
  get children(): XmlNode[] {
    return this.doc.replica.children(this.id, false).map((id) => XmlNode.of(this.doc, id as string));
  }

  /** Its children, with the text between them. */
  get contents(): (XmlNode | string)[] {
    const { doc } = this;
    return doc.replica
      .children(this.id, true)
      .map((child) => (typeof child === "string" ? XmlNode.of(doc, child) : child.text));
  }

  /** All the character data in it, as a parser would report it. */
  get text(): string {
    return this.doc.replica.text(this.id);
  }

  /** In the order in which they are written. */
  get attributes(): ReadonlyMap<string, string> {
    return new Map(this.doc.replica.attributes(this.id));
  }

  getAttribute(name: string): string | undefined {
    return this.attributes.get(name);
  }

  setAttribute(name: string, value: string): ChangeId | undefined {
    return this.doc.announce(true, this.doc.replica.setAttr(this.id, name, value));
  }

  removeAttribute(name: string): ChangeId | undefined {
    return this.doc.announce(true, this.doc.replica.setAttr(this.id, name));
  }

  /** Replaces all its content with text. */
  setText(text: string): ChangeId | undefined {
    return this.doc.announce(true, this.doc.replica.setText(this.id, text));
  }

  rename(name: string): ChangeId | undefined {
    return this.doc.announce(true, this.doc.replica.rename(this.id, name));
  }

  /** Moves it with all that is in it, and all that others are typing in it. */
  moveTo(position: Position): ChangeId | undefined {
    return this.doc.announce(true, this.doc.replica.moveTo(this.id, toRawPosition(position)));
  }

  /** Removes its tags, and keeps its content. */
  unwrap(): ChangeId | undefined {
    return this.doc.announce(true, this.doc.replica.unwrap(this.id));
  }

  /** Joins a later sibling on to it. Whatever stood between the two becomes part of its content. */
  join(later: XmlNode): ChangeId | undefined {
    return this.doc.announce(true, this.doc.replica.join(this.id, later.id));
  }

  remove(): ChangeId | undefined {
    return this.doc.announce(true, this.doc.replica.del(this.id));
  }
}

function existing(span: Span | undefined): Span {
  if (!span) throw errorOfKind("refused", "that node is not in the document now");
  return span;
}
