// Makes random edits through the package's API, for tests in which several replicas must agree.
import type { ChangeId, Doc, XmlNode } from "coxml";
import type { Random } from "./random.js";

export interface Undoable {
  change: ChangeId | undefined;
  /**
   * The word that the change typed. Only its author may undo it, because they track whether the word is
   * visible.
   */
  word?: string;
}

/** The document for these authors. Each has an attribute of their own name, and they share `alt`. */
export function startingText(names: string[]): string {
  const own = names.map((name) => ` ${name}=""`).join("");
  return `<doc alt="A ship"${own}>\r\n<!-- note --><p n='1'>one two &amp; é </p><p>three <hi>😎 four </hi></p></doc>`;
}

/**
 * Edits a document at random, and tracks which of its words must be there in the end.
 *
 * The only elements that are deleted are `scrap` elements, and no tracked word is typed into one. So no
 * concurrent edit may hide a tracked word.
 */
export class RandomAuthor {
  /** The words typed in text and in this author's own attribute, and whether each should show. */
  readonly words = new Map<string, boolean>();
  private count = 0;

  constructor(
    private readonly doc: Doc,
    private readonly name: string,
    private readonly random: Random,
    /** The authors share this list, so that they undo each other's changes too. */
    private readonly undoable: Undoable[],
  ) {}

  act(): void {
    const actions = [
      this.typeText,
      this.typeText,
      this.typeValue,
      this.typeInScrap,
      this.restructure,
      this.undo,
    ];
    this.pick(actions)?.call(this);
  }

  private typeText(): void {
    const [at, word] = [this.wordBoundary(), this.newWord()];
    this.undoable.push({ change: this.doc.edit(at, at, word), word });
    this.words.set(word, true);
  }

  private typeValue(): void {
    const [attribute, word] = [this.random(2) ? this.name : "alt", this.newWord()];
    const start = this.doc.toXml().indexOf(` ${attribute}="`) + attribute.length + 3;
    const at = this.random(2) ? start : this.doc.toXml().indexOf('"', start);
    const changes = [...word].map((key, index) => this.doc.edit(at + index, at + index, key));
    if (attribute === "alt") this.undoable.push({ change: changes.at(-1) });
    else this.words.set(word, true);
  }

  private typeInScrap(): void {
    const scrap = this.pickElement((element) => element.name === "scrap");
    if (scrap) this.undoable.push({ change: this.doc.insertText({ last: scrap }, "<é>") });
  }

  private restructure(): void {
    const { doc } = this;
    const at = this.wordBoundary();
    const element = this.pickElement(() => true);
    const isScrap = element?.name === "scrap";
    const later = element?.parent?.children.find(({ range }) => range.from >= element.range.to);
    const edits: (() => unknown)[] = [
      () => doc.addElement(at, "scrap"),
      () => doc.wrap(at, at + doc.slice(at, doc.length).search(/(?<= )|</), "hi"),
      () => element && doc.wrap(element.range.from, element.range.to, "div"),
      () => doc.root.children.some(({ range }) => range.from < at && at < range.to) && doc.split(at),
      () => (isScrap ? element.remove() : element?.unwrap()),
      () => !isScrap && element?.rename(this.random(2) ? "p" : "l"),
      () => !isScrap && later?.kind === "element" && later.name === element?.name && element.join(later),
      () => element && (at < element.range.from || at > element.range.to) && element.moveTo(at),
      () => element?.setAttribute("n", this.name),
    ];
    this.undoable.push({ change: doc.transact(() => void this.pick(edits)?.()) });
  }

  private undo(): void {
    const entry = this.pick(this.undoable.slice(-20).filter(({ word }) => !word || this.words.has(word)));
    const change = entry?.change ? this.doc.change(entry.change) : undefined;
    if (!change?.undoable) return;
    this.doc[change.undone ? "redo" : "undo"](change.id);
    if (entry?.word) this.words.set(entry.word, change.undone);
  }

  private newWord(): string {
    return `${this.name}${this.count++}. `;
  }

  /** An offset in the root's content, after a space or a tag, and outside scraps and the comment. */
  private wordBoundary(): number {
    const xml = this.doc.toXml();
    const pieces = [...xml.matchAll(/<scrap[^>]*(?<!\/)>[^<]*<\/scrap>|<!--.*?-->|<[^>]*>| /g)];
    const ends = pieces.map((piece) => piece.index + piece[0].length);
    return this.pick(ends.slice(0, -1)) as number;
  }

  private pickElement(wanted: (element: XmlNode) => boolean): XmlNode | undefined {
    const elements = [this.doc.root];
    for (const element of elements)
      elements.push(...element.children.filter(({ kind }) => kind === "element"));
    return this.pick(elements.slice(1).filter(wanted));
  }

  private pick<T>(choices: T[]): T | undefined {
    return choices[this.random(choices.length)];
  }
}
