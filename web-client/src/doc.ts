// `Doc`, the package's document class. It wraps the Rust replica, and turns its patches into events.
import { Replica } from "./core.js";
import { Emitter } from "./emitter.js";
import { type Position, toRawPosition, XmlNode } from "./tree.js";
import type {
  Anchor,
  Blame,
  Change,
  ChangeEvent,
  ChangeId,
  Displaced,
  Mark,
  Patch,
  Preview,
  Repair,
} from "./types.js";

export interface ChangeQuery {
  /** Start after this change, to get the next page. */
  before?: ChangeId;
  author?: string;
  /** Only changes inside this node. */
  within?: XmlNode;
  /** 100 unless given. */
  limit?: number;
}

interface DocEvents {
  change: ChangeEvent;
  /** The list of displaced work has changed. */
  displaced: Displaced[];
}

/**
 * A replica of an XML document, with its history.
 *
 * Offsets are UTF-16 units into `toXml()`. An edit returns its change, or undefined if it changed
 * nothing. One that would leave the text ill-formed throws, and changes nothing.
 */
export class Doc extends Emitter<DocEvents> {
  /** @internal */
  readonly replica: Replica;
  /** @internal The nodes by id, so that each is always the same object. */
  readonly nodes = new Map<string, XmlNode>();
  /** Recording patches costs time, so it starts with the first listener. */
  private recordsPatches = false;
  private openTransactions = 0;
  /** The ids and texts of the displaced work that listeners were last told of, to notice a difference by. */
  private lastDisplaced = "";
  /** The change events that are being delivered, with any that listeners have caused meanwhile. */
  private readonly undelivered: ChangeEvent[] = [];

  /** @internal */
  constructor(replica: Replica) {
    super();
    this.replica = replica;
  }

  /**
   * Reads XML, keeping it exactly as it is written. The error for ill-formed text has `line` and `column`.
   */
  static fromXml(xml: string, options: { author?: string } = {}): Doc {
    return new Doc(Replica.fromXml(xml, options.author ?? ""));
  }

  /** Reads what `save` wrote, or the server's snapshot. */
  static load(bytes: Uint8Array): Doc {
    return new Doc(Replica.load(bytes));
  }

  /** The whole replica, history included. */
  save(): Uint8Array {
    return this.replica.save();
  }

  /** Another replica of this document. */
  fork(): Doc {
    return new Doc(this.replica.fork());
  }

  /** Merges in every operation that another replica of this document has. */
  merge(other: Doc): void {
    if (other !== this) this.replica.merge(other.replica);
    this.announce(false);
  }

  /** Describes which operations this replica has. Pass it to a peer's `updateFor`. */
  vector(): Uint8Array {
    return this.replica.vector();
  }

  /** The update that the replica with that `vector` lacks. Pass it to that replica's `apply`. */
  updateFor(vector: Uint8Array): Uint8Array {
    return this.replica.updateFor(vector);
  }

  apply(update: Uint8Array): void {
    this.replica.apply(update);
    this.announce(false);
  }

  /** Sets the name on the changes made from now on. */
  setAuthor(name: string): void {
    this.replica.setAuthor(name);
  }

  toXml(): string {
    return this.replica.toXml();
  }

  get length(): number {
    return this.replica.length();
  }

  slice(from: number, to: number): string {
    return this.replica.slice(from, to);
  }

  /** Replaces the text from `from` to `to`. */
  edit(from: number, to: number, text: string): ChangeId | undefined {
    return this.announce(true, this.replica.edit(from, to, text));
  }

  /** Deletes a span, and remembers its elements until they are pasted or something else is cut. */
  cut(from: number, to: number): ChangeId | undefined {
    return this.announce(true, this.replica.cut(from, to));
  }

  /** As `edit`. If `text` is what was last cut, its elements are moved, with what others have typed in them. */
  paste(from: number, to: number, text: string): ChangeId | undefined {
    return this.announce(true, this.replica.paste(from, to, text));
  }

  /** Makes several replacements at once, such as both tags of a wrap. They are sorted and disjoint. */
  editAll(patches: readonly Patch[]): ChangeId | undefined {
    return this.announce(true, this.replica.editAll([...patches]));
  }

  /** Changes the text to `xml`, touching only what differs. */
  setXml(xml: string): ChangeId | undefined {
    return this.announce(true, this.replica.setXml(xml));
  }

  /**
   * Runs `edits`, and groups all its edits into one change and one event. If it throws, nothing is changed.
   * Inside another transaction it joins that one's change, and returns undefined.
   */
  transact(edits: () => void): ChangeId | undefined {
    this.replica.begin();
    this.openTransactions++;
    try {
      edits();
    } catch (error) {
      this.replica.rollback();
      throw error;
    } finally {
      this.openTransactions--;
    }
    const change = this.replica.commit();
    return this.openTransactions > 0 ? undefined : this.announce(true, change);
  }

  /** The root element. */
  get root(): XmlNode {
    return XmlNode.of(this, this.replica.root());
  }

  /** The innermost node at an offset. */
  nodeAt(offset: number): XmlNode | undefined {
    const id = this.replica.edgeAt(offset);
    return id === undefined ? undefined : XmlNode.of(this, id);
  }

  /** Adds an empty element. */
  addElement(position: Position, name: string): XmlNode {
    return this.created(this.replica.add(toRawPosition(position), name));
  }

  /** Inserts text, escaped as XML needs. */
  insertText(position: Position, text: string): ChangeId | undefined {
    return this.announce(true, this.replica.insertText(toRawPosition(position), text));
  }

  /** Puts a new element around a span. Both ends must be in the content of the same element. */
  wrap(from: number, to: number, name: string): XmlNode {
    return this.created(this.replica.wrap(from, to, name));
  }

  /** Splits the innermost element at an offset, and returns the new element that holds the second half. */
  split(offset: number): XmlNode {
    return this.created(this.replica.split(offset));
  }

  private created(id: string): XmlNode {
    this.announce(true, this.replica.lastChange());
    return XmlNode.of(this, id);
  }

  /**
   * Makes an anchor, which stays beside the character on that side of the offset through everyone's edits.
   */
  anchor(offset: number, side: "left" | "right" = "left"): Anchor {
    return this.replica.anchor(offset, side === "right");
  }

  /** Where an anchor is now, if this replica knows its character. */
  resolve(anchor: Anchor): number | undefined {
    return this.replica.resolve(anchor);
  }

  /** Makes the document as if anyone's change had never been made, keeping all later work. */
  undo(change: ChangeId | undefined): ChangeId | undefined {
    return change === undefined ? undefined : this.announce(true, this.replica.undo(change));
  }

  redo(change: ChangeId | undefined): ChangeId | undefined {
    return change === undefined ? undefined : this.announce(true, this.replica.redo(change));
  }

  /** Undoes all that `author` has done from `time` on, as one change. */
  undoSince(author: string, time: number): ChangeId | undefined {
    return this.announce(true, this.replica.undoSince(author, time));
  }

  /** What `undo` or `redo` would do. */
  preview(change: ChangeId, step: "undo" | "redo" = "undo"): Preview {
    return this.replica.preview(change, step === "undo");
  }

  /** A page of history, newest first. */
  changes({ before, author, within, limit = 100 }: ChangeQuery = {}): Change[] {
    return this.replica.changes(before, author, within?.id, limit);
  }

  change(id: ChangeId): Change | undefined {
    return this.replica.change(id);
  }

  authors(): string[] {
    return this.replica.authors();
  }

  /** The spans of the current text that a change wrote, and the text that it removed. */
  diff(change: ChangeId): Mark[] {
    return this.replica.diff(change);
  }

  /** Who wrote each part of a span. */
  blame(from = 0, to = this.length): Blame[] {
    return this.replica.blame(from, to);
  }

  repairs(): Repair[] {
    return this.replica.repairs();
  }

  /** The displaced work that this replica knows of, and that is not back in the document. Oldest first. */
  displaced(): Displaced[] {
    return this.replica.displaced();
  }

  /** Puts displaced work back, as one change. Hidden work comes back with the element that hid it. */
  putBack(id: string): ChangeId | undefined {
    return this.announce(true, this.replica.putBack(id));
  }

  /** Forgets a record of displaced work. */
  dismiss(id: string): void {
    this.replica.dismiss(id);
    this.announce(false);
  }

  /** Calls `listener` at each event of this type, until the returned function is called. */
  override on<Type extends keyof DocEvents>(
    type: Type,
    listener: (event: DocEvents[Type]) => void,
  ): () => void {
    if (!this.recordsPatches) this.replica.recordPatches();
    this.recordsPatches = true;
    return super.on(type, listener);
  }

  /**
   * @internal Emits events for what has happened to the replica since the last call, and returns `change`.
   */
  announce(local: boolean, change?: ChangeId): ChangeId | undefined {
    if (!this.recordsPatches || this.openTransactions > 0) return change;
    const patches = this.replica.takePatches();
    const hasChanged = patches.length > 0 || change !== undefined;
    // A listener may edit. Every listener must still hear the events in the order they happened.
    if (hasChanged && this.undelivered.push({ patches, local, change }) === 1) {
      for (const event of this.undelivered) this.emit("change", event);
      this.undelivered.length = 0;
    }
    // Looking for displaced work would slow typing, so a local edit skips it unless some is known. A
    // connection calls this again with `local` false after each edit.
    if (!local || this.lastDisplaced) this.reportDisplaced();
    return change;
  }

  private reportDisplaced(): void {
    const displaced = this.displaced();
    const summary = displaced.map(({ id, text }) => id + text).join("\0");
    if (summary === this.lastDisplaced) return;
    this.lastDisplaced = summary;
    this.emit("displaced", displaced);
  }
}
