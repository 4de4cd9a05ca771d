// The plain data that the package passes in and out. Offsets are UTF-16 units into `Doc.toXml()`, and times
// are Unix seconds.

/** Names a change, on every replica and in the HTTP API. */
export type ChangeId = string;

/** A place in the text that stays beside its character through everyone's edits. */
export type Anchor = string;

export interface Span {
  from: number;
  to: number;
}

/** Replaces a span with `text`. */
export interface Patch extends Span {
  text: string;
}

export type NodeKind = "element" | "comment" | "instruction" | "cdata" | "doctype";

/** @internal A `Position`, as the core takes it. */
export interface RawPosition {
  side: string;
  node?: string;
  at?: number;
}

export interface ChangeEvent {
  /** What happened to the text. Apply them one after the other. */
  patches: readonly Patch[];
  /** Whether it was done through this `Doc`, rather than merged or received. */
  local: boolean;
  /** The change that a local edit made. */
  change: ChangeId | undefined;
}

/** One step of history, which can be undone as a whole. */
export interface Change {
  id: ChangeId;
  author: string;
  time: number;
  /** Such as "wrapped 'Faust' in persName". */
  summary: string;
  undone: boolean;
  /** False for the document's creation, and for a change older than the undo window. */
  undoable: boolean;
  /** Whether later work has taken its effect away. */
  overridden: boolean;
}

/** A span that a change wrote, and the text that it removed there. */
export interface Mark extends Span {
  removed: string;
}

/** What undoing or redoing a change would do. */
export interface Preview {
  patches: Patch[];
  /** The later changes that override it, so that it would have no visible effect. */
  overriddenBy: ChangeId[];
  /** The other people whose writing it would hide. */
  hidesWorkOf: string[];
}

export interface Blame extends Span {
  /** Undefined once that change has been collected. */
  change: ChangeId | undefined;
  author: string;
  time: number;
}

/** A place where merged edits were not well-formed together, so that the text is shown repaired. */
export interface Repair {
  offset: number;
  reason: string;
}

/** Somebody's work that was hidden or overridden by a change whose author had not seen it. */
export interface Displaced {
  /** What `putBack` and `dismiss` take. */
  id: string;
  /**
   * `hidden` work is inside an element that was removed. A wrap, a move or a value lost to a concurrent one.
   */
  kind: "hidden" | "wrap" | "move" | "value";
  /** The work as source text: the words, the value, or the element that was to be made or moved. */
  text: string;
  /** Whose work it is. */
  author: string;
  /** Whose change displaced it. */
  by: string;
  /** The name of the element that it was in or about. It is empty for a comment. */
  element: string;
  /** For a value, its attribute. `@tag` is the element's name. */
  attribute: string | undefined;
  /** Where it would be in the text. */
  offset: number;
}

/** A conflict in a merge: both sides changed one place, and the result cannot keep both edits. */
export interface Clash {
  line: number;
  column: number;
  kind: "value" | "content" | "removal" | "move" | "duplicate" | "malformed";
  ours: string;
  theirs: string;
  /** What the merged text has there. */
  stands: string;
}

/** Who wrote a thread or a comment, or decided on a thread, and when. */
export interface Signature {
  author: string;
  /** Whether a token fixed the name. */
  verified: boolean;
  time: number;
  /** Whether it is this person's own. */
  mine: boolean;
}

export interface Comment extends Signature {
  id: string;
  text: string;
  edited: boolean;
}

/** A discussion about some words, a suggestion, or work that was displaced or is in conflict. */
export interface Thread extends Signature {
  id: string;
  kind: "comment" | "suggestion" | "displaced" | "conflict";
  state: "open" | "resolved" | "accepted" | "rejected";
  /** Where it is now: one span for each replacement, and otherwise one. It may have none once it is detached. */
  spans: Span[];
  /** What has become of its words. A suggestion can be accepted only while they are intact. */
  words: "intact" | "changed" | "detached";
  /** The words that it was made on. */
  quote: string;
  comments: Comment[];
  /** What a suggestion removes and writes, as source text. */
  replacements: { old: string; text: string }[];
  /** Whether the text has the suggestion applied, as it has one's own while suggesting. Its spans are then the new text. */
  applied: boolean;
  /** Who set its state. */
  decided: Signature | undefined;
  /** Whether the change that accepted it has been undone. */
  undone: boolean;
  displaced?: Pick<Displaced, "id" | "text" | "author" | "by">;
  conflict?: Pick<Clash, "ours" | "theirs" | "stands">;
}

/** @internal A comment or a tracked change that Oxygen has written in the file. */
export interface FileMark extends Span {
  kind: "comment" | "insertion" | "deletion" | "attribute";
  author: string;
  /** As it is written, such as `20240124T162910+0100`. */
  timestamp: string;
  comment: string;
  /** The source text that a deletion removed, or an attribute with its former value. */
  old: string;
  done: boolean;
  /** For a reply, the index of the mark that it answers. */
  parent: number | undefined;
}

/** Something that was written in review and not taken, with its text, so that this is not lost. */
export interface Denial {
  reason: string;
  text: string;
}

export type Status =
  /** `saved` means that every edit is on the server's disk. */
  | { state: "connecting" | "saved" | "saving" }
  /** There is no connection, or the server is not taking edits. The client keeps trying. */
  | { state: "offline"; reason: string | undefined }
  /** The client has stopped trying. The `Doc` still holds any unsent work. */
  | { state: "stopped"; cause: StopCause; reason: string };

export type StopCause = "unauthorized" | "read-only" | "not-found" | "deleted" | "rejected" | "closed";

/** Someone else who has the document open. */
export interface Person {
  id: string;
  name: string;
  /** What they gave to `setPresence`. It comes from their browser, so check it before use. */
  state: Record<string, unknown>;
}

/** @internal What the protocol asks `Live` to do. `crdt_core::sync::Action` explains each. */
export type Action =
  | { type: "connect" | "disconnect" | "loaded" | "presence" }
  | { type: "send" | "edited"; bytes: Uint8Array<ArrayBuffer> }
  | { type: "store"; bytes: Uint8Array<ArrayBuffer>; fresh: boolean }
  | { type: "rewritten"; before: string; clashes: Clash[] };

/** @internal Half-typed markup, as the patch that it will make to the document once it parses. */
export interface Draft extends Patch {
  /** Where it is in the text that the person sees, which is the document with all drafts applied. */
  shown: Span;
  /** The number of the edit that last touched it. A higher one is newer. */
  edit: number;
}
