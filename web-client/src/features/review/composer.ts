// The card in which a new thread is begun.
import type { Editor } from "../../editor/editor.js";
import type { Anchor, Span } from "../../types.js";
import { colourOf } from "../../ui/colours.js";
import { h } from "../../ui/dom.js";
import { oneLine } from "../../ui/format.js";
import { CommentBox } from "./comment-box.js";

const MAX_QUOTE_LENGTH = 200;

/** The selection, or with none, the element at the cursor. */
function targetOf({ session }: Editor): Span {
  const { selection } = session;
  return selection.from < selection.to ? selection : session.element.range;
}

export class Composer {
  readonly dom = h("div", { className: "review-card active", role: "group", ariaLabel: "New comment" });
  readonly box: CommentBox;
  private readonly quote = h("q", { dir: "auto" });
  private anchors: Anchor[] = [];
  /** Where it was last, for when its anchors were on suggested text that has gone. */
  private last: Span = { from: 0, to: 0 };

  constructor(
    private readonly editor: Editor,
    close: (thread?: string) => void,
  ) {
    const submit = (text: string) => close(editor.live.threads.comment(this.span.from, this.span.to, text));
    this.box = new CommentBox({ label: "Comment", action: "Send", submit, cancel: () => close() });
    this.dom.append(h("p", { className: "subject" }, this.quote), this.box.dom);
    this.dom.style.setProperty("--person", colourOf(editor.live.author));
  }

  /** Makes the new thread about what is selected now. */
  quoteSelection(): void {
    const { doc } = this.editor;
    this.last = targetOf(this.editor);
    this.anchors = [doc.anchor(this.last.from, "right"), doc.anchor(this.last.to)];
    this.quote.textContent = oneLine(doc.slice(this.last.from, this.last.to), MAX_QUOTE_LENGTH);
  }

  get span(): Span {
    const { doc } = this.editor;
    const [from = this.last.from, to = this.last.to] = this.anchors.map((anchor) => doc.resolve(anchor));
    this.last = { from: Math.min(from, doc.length), to: Math.min(Math.max(from, to), doc.length) };
    return this.last;
  }
}
