// One person's work on one document, apart from how it is shown. Nothing in this folder may import CodeMirror.
import type { Doc } from "../doc.js";
import { Emitter } from "../emitter.js";
import type { Live } from "../live.js";
import type { XmlNode } from "../tree.js";
import type { Anchor, ChangeId, Person, Span } from "../types.js";
import { anchorCursor, type Cursor, forPresence, resolveCursor } from "./cursor.js";
import { confirmStep, type Prompts, type UndoOrRedo } from "./prompts.js";
import { UndoHistory } from "./undo-history.js";
import type { Scroll, View } from "./view.js";

interface SessionEvents {
  /** The selection was set, by the person or by a command. */
  select: undefined;
  /** The view's text has changed and the selection was not set, so it may have shifted with the text. */
  shift: undefined;
  /** `readOnly` has changed. */
  readOnly: undefined;
}

/** Whether the server would refuse an edit, because the token is not for editing or the connection has stopped. */
export function isReadOnly(live: Live): boolean {
  return !(live.canEdit || live.suggesting) || live.status.state === "stopped";
}

/**
 * Holds the connection, the person's own undo history, their selection and their presence. A view binds to
 * it by setting `view`, and by calling `setCursor` and `notify`. It also works with no view.
 *
 * All offsets are the document's: UTF-16 units into `doc.toXml()`.
 */
export class Session extends Emitter<SessionEvents> {
  readonly doc: Doc;
  /** The view that the person types in. */
  view: View | undefined;
  /** The selection as anchors, which follow it through everyone's edits. It is undefined until first set. */
  cursor: Cursor<Anchor> | undefined;
  /** Whether edits would be refused. It is kept up to date from the connection's status. */
  readOnly: boolean;
  private readonly history: UndoHistory;
  private readonly stopListening: () => void;

  constructor(
    readonly live: Live,
    private readonly prompts: Prompts,
  ) {
    super();
    this.doc = live.doc;
    this.history = new UndoHistory(live, prompts, this);
    this.readOnly = isReadOnly(live);
    this.stopListening = live.on("status", () => {
      if (this.readOnly === isReadOnly(live)) return;
      this.readOnly = !this.readOnly;
      this.emit("readOnly", undefined);
    });
  }

  /** Whether the person can have the server change the document or its settings, which no suggestion can. */
  get isEditor(): boolean {
    return this.live.canEdit && !this.readOnly;
  }

  /**
   * The selected span. A view is asked first, because a command must act on exactly what is highlighted, and
   * the anchors can differ from that once a colleague has moved or deleted one end of it.
   */
  get selection(): Span {
    if (this.view) return this.view.selection();
    const { anchor = 0, head = 0 } = resolveCursor(this.doc, this.cursor) ?? {};
    return { from: Math.min(anchor, head), to: Math.max(anchor, head) };
  }

  /** The innermost element that holds the selection. */
  get element(): XmlNode {
    return this.elementAt(this.selection);
  }

  elementAt({ from, to }: Span): XmlNode {
    let node = this.doc.nodeAt(from);
    // A cursor just before an element is beside it, not in it.
    const holds = ({ kind, range }: XmlNode) => kind === "element" && to <= range.to && to > range.from;
    while (node && !holds(node)) node = node.parent;
    return node ?? this.doc.root;
  }

  /** Selects a span, and has the view scroll to it. */
  select(span: Span, scroll: Scroll = "center"): void {
    if (this.view) {
      this.view.select(span, scroll);
    } else {
      this.setCursor({ anchor: span.from, head: span.to });
      this.notify("select");
    }
  }

  /** Records where the selection is, and sends it to colleagues as presence. */
  setCursor(offsets: Cursor<number>): void {
    this.cursor = anchorCursor(this.doc, offsets);
    this.live.setPresence({ selection: forPresence(this.cursor) });
  }

  /** Lets a view tell this session's listeners that its selection was set or has shifted. */
  notify(event: "select" | "shift"): void {
    this.emit(event, undefined);
  }

  /** Where a colleague's cursor is, if they have sent one and this replica has the text at both its ends. */
  cursorOf(person: Person): Cursor<number> | undefined {
    return resolveCursor(this.doc, person.state.selection);
  }

  /** Undoes this person's newest draft or change, or redoes what they last undid. */
  step(step: UndoOrRedo): Promise<void> {
    return this.history.step(step);
  }

  /** Lets `step` undo a change that the server has made for this person. */
  recordChange(change: ChangeId): void {
    this.history.record(change);
  }

  /** Undoes or redoes anyone's change. That is itself a change of this person's, which `step` can undo. */
  stepChange(change: ChangeId, step: UndoOrRedo): Promise<void> {
    return confirmStep(this.doc, this.prompts, change, step, () => this.doc[step](change));
  }

  /** Stops following the document. The connection stays open, since it belongs to whoever made it. */
  close(): void {
    this.history.close();
    this.stopListening();
  }
}
