// One thread as it is shown in the margin or in the panel.
import type { Comment, Signature } from "../../types.js";
import { colourOf } from "../../ui/colours.js";
import { arrange, button, type Child, h, iconButton, refill } from "../../ui/dom.js";
import { fullTime, relativeTime } from "../../ui/format.js";
import { icons } from "../../ui/icons.js";
import { CommentBox } from "./comment-box.js";
import { accept } from "./decisions.js";
import { conditionOf, subjectOf } from "./describe.js";
import type { Review } from "./review.js";
import type { Item } from "./store.js";

function byline({ author, verified, time }: Signature, note = ""): HTMLElement {
  const name = h("b", { dir: "auto" }, author || "Someone");
  name.style.setProperty("--person", colourOf(author));
  return h(
    "div",
    { className: "byline" },
    name,
    verified &&
      h("span", { role: "img", ariaLabel: "verified", title: "A link or a login fixes this name" }, "✓"),
    time > 0 && h("span", { className: "muted", title: fullTime(time) }, relativeTime(time) + note),
  );
}

/** A card lasts as long as the editor, so that hiding it loses nothing that was typed in it. */
export class Card {
  readonly dom = h("div", { className: "review-card", role: "group", tabIndex: -1 });
  /** The buttons are redrawn apart from the subject, or a click would be lost whenever the author typed during it. */
  private readonly head = h("div", { className: "card-head" });
  private readonly subject = h("div");
  private readonly comments = h("div", { className: "comments" });
  private readonly rows = new Map<string, HTMLElement>();
  private readonly reply: CommentBox;
  private edited: { id: string; box: CommentBox } | undefined;

  constructor(
    private readonly review: Review,
    /** The thread as it was last known, which may have been deleted since. */
    public item: Item,
  ) {
    const { editor } = review;
    this.reply = new CommentBox({
      label: "Reply",
      action: "Send",
      submit: (text) => editor.live.threads.reply(item.id, text),
      cancel: () => editor.focus(),
    });
    this.dom.append(h("div", {}, this.head, this.subject), this.comments, this.reply.dom);
    this.dom.onclick = ({ target }) => {
      if (!(target as Element).closest("button, textarea")) review.goTo(item.id, false);
    };
  }

  /** Whether the person is writing in it, so that it has to stay in sight whatever becomes of its thread. */
  get hasDraft(): boolean {
    return this.reply.field.value !== "" || this.edited !== undefined;
  }

  focus(): void {
    (this.reply.dom.hidden ? this.dom : this.reply.field).focus({ preventScroll: true });
  }

  update(item: Item): void {
    const { editor, active } = this.review;
    const { live, doc, session } = editor;
    this.item = item;
    const isActive = active === item.id || this.hasDraft;
    this.dom.ariaLabel = `${item.kind.replace(/^./, (first) => first.toUpperCase())} by ${item.author || "someone"}`;
    this.dom.classList.toggle("active", isActive);
    this.dom.style.setProperty("--person", colourOf(item.author));
    this.reply.dom.hidden = !isActive || !live.canComment || item.mark !== undefined;

    const isHeld = item.displaced && doc.displaced().some(({ id }) => id === item.displaced?.id);
    const lines = subjectOf(doc, item).map((line) => h("p", { className: "subject" }, ...line));
    const shown = [
      item.state,
      item.words,
      item.undone,
      session.isEditor,
      isHeld,
      relativeTime(item.time),
      item.author,
    ];
    refill(this.head, JSON.stringify(shown), () => [byline(item), ...this.buttons(item)]);
    refill(this.subject, JSON.stringify([shown, lines.map(({ textContent }) => textContent)]), () => [
      ...lines,
      conditionOf(item) &&
        h("p", { className: item.state === "open" && !item.mark ? "warn" : "muted" }, conditionOf(item)),
      // Somebody whom it concerns has a banner with this button.
      item.displaced &&
        item.state === "open" &&
        !isHeld &&
        session.isEditor &&
        button(
          "Put back",
          this.attempt(() => doc.announce(true, doc.replica.putBackThread(item.id))),
        ),
    ]);
    const rows = item.comments.map((comment, index) => this.row(comment, index));
    if (this.edited && !rows.includes(this.edited.box.dom)) rows.push(this.edited.box.dom);
    arrange(this.comments, rows);
  }

  private attempt(action: () => unknown): () => void {
    return () => void this.review.editor.attempt(action);
  }

  private buttons({ id, kind, state, words, mine, mark, undone }: Item): Child[] {
    const { editor } = this.review;
    const [{ threads, canComment }, { isEditor }] = [editor.live, editor.session];
    // The button goes with the card, and the focus must not be lost with it.
    const click = (action: () => unknown) =>
      this.attempt(() => {
        editor.focus();
        return action();
      });
    const mayDecide = isEditor || mine || kind === "comment";
    if (mark || !canComment) return [];
    if (state !== "open") {
      const reopen = click(() => threads.reopen(id));
      return [mayDecide && (state !== "accepted" || undone) && button("Reopen", reopen, "quiet")];
    }
    const decision = (label: string, icon: string, method: "resolve" | "withdraw" | "reject") =>
      iconButton(
        label,
        icon,
        click(() => threads[method](id)),
      );
    if (kind !== "suggestion") return [mayDecide && decision("Resolve", icons.check, "resolve")];
    const acceptThis = click(() => accept(editor, [id]));
    return [
      isEditor && words === "intact" && iconButton("Accept", icons.check, acceptThis),
      mine
        ? decision("Withdraw", icons.trash, "withdraw")
        : isEditor && decision("Reject", icons.close, "reject"),
    ];
  }

  private row(comment: Comment, index: number): HTMLElement {
    if (this.edited?.id === comment.id) return this.edited.box.dom;
    const { id, text, edited, mine, author, time } = comment;
    const row = this.rows.get(id) ?? h("div", { className: "comment" });
    this.rows.set(id, row);
    const isOpening = index === 0 && author === this.item.author && time === this.item.time;
    const remove = this.attempt(() => this.review.editor.live.threads.deleteComment(this.item.id, id));
    refill(row, JSON.stringify([text, edited, isOpening, author, relativeTime(time)]), () => [
      !isOpening && byline(comment),
      h("p", { dir: "auto" }, text, edited && h("span", { className: "muted" }, " (edited)")),
      mine &&
        h(
          "div",
          { className: "own-actions" },
          button("Edit", () => this.edit(comment), "quiet"),
          button("Delete", remove, "quiet"),
        ),
    ]);
    return row;
  }

  private edit({ id, text }: Comment): void {
    if (this.edited) {
      this.edited.box.field.focus();
      return;
    }
    const close = () => {
      this.edited = undefined;
      this.dom.focus({ preventScroll: true });
      this.review.refresh();
    };
    const submit = (text: string) => {
      this.review.editor.live.threads.editComment(this.item.id, id, text);
      close();
    };
    this.edited = {
      id,
      box: new CommentBox({ label: "Edit the comment", action: "Save", text, submit, cancel: close }),
    };
    this.review.refresh();
    this.edited.box.field.focus();
  }
}
