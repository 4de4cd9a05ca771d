// The panel that lists all threads, with filters, and accepts or rejects all of one person's suggestions.
import { arrange, button, fill, h, menu, refill } from "../../ui/dom.js";
import { count } from "../../ui/format.js";
import { accept } from "./decisions.js";
import type { Review } from "./review.js";
import { type Item, inOrder } from "./store.js";

/** More cards than this are shown only on request. */
const PAGE = 50;
const STATES = { open: "Open", closed: "Closed", detached: "Detached", "": "All" };
const KINDS = { "": "Every kind", comment: "Comments", suggestion: "Suggestions", lost: "Lost work" };

export class ReviewPanel {
  private readonly state = menu(STATES, { ariaLabel: "State" });
  private readonly kind = menu(KINDS, { ariaLabel: "Kind" });
  private readonly person = h("select", { ariaLabel: "Person" });
  private readonly summary = h("div", { className: "review-summary" });
  private readonly list = h("div", { className: "review-list" });
  private readonly more = button("Show more", () => {
    this.limit += PAGE;
    this.review.refresh();
  });
  private limit = PAGE;
  private shownActive: string | undefined;

  constructor(
    private readonly review: Review,
    body: HTMLElement,
  ) {
    const filters = h("div", { className: "review-filters" }, this.state, this.kind, this.person);
    filters.onchange = () => {
      this.limit = PAGE;
      review.activate(undefined);
    };
    fill(body, filters, this.summary, this.list);
    review.refreshSoon();
  }

  close(): void {
    this.list.replaceChildren();
    this.review.refreshSoon();
  }

  /** `pinned` are shown whatever the filters say. */
  show(pinned: Item[]): void {
    const { store, active } = this.review;
    const { all } = store;
    this.showPeople(all);
    const matching = all.filter((item) => this.matches(item));
    const items = inOrder([...new Set([...matching, ...pinned])]);
    // With many threads, the list is a window around the one that the person is at.
    const first = Math.max(0, items.findIndex(({ id }) => id === active) + 1 - this.limit);
    const shown = items.filter(
      (item, index) => (index >= first && index < first + this.limit) || pinned.includes(item),
    );
    arrange(this.list, [
      ...shown.map((item) => this.review.cardFor(item).dom),
      ...(shown.length < items.length ? [this.more] : []),
    ]);
    this.showSummary(matching);
    if (active !== this.shownActive) this.list.querySelector(".active")?.scrollIntoView({ block: "nearest" });
    this.shownActive = active;
  }

  private matches({ state, kind, words, author, comments }: Item): boolean {
    const states: Record<string, boolean> = {
      open: state === "open",
      closed: state !== "open",
      detached: state === "open" && words === "detached",
    };
    const person = this.person.value.slice(1);
    return (
      (states[this.state.value] ?? true) &&
      [kind, "", kind === "displaced" || kind === "conflict" ? "lost" : ""].includes(this.kind.value) &&
      (!this.person.value || author === person || comments.some((comment) => comment.author === person))
    );
  }

  /** A person's value has a sign before the name, since the name may be empty. */
  private showPeople(all: Item[]): void {
    const { value } = this.person;
    const names = all.flatMap(({ author, comments }) => [
      author,
      ...comments.map((comment) => comment.author),
    ]);
    const people = [...new Set([...names, ...(value ? [value.slice(1)] : [])])].sort();
    refill(this.person, JSON.stringify(people), () => [
      new Option("Everyone", ""),
      ...people.map((name) => new Option(name || "Someone", `@${name}`)),
    ]);
    this.person.value = value;
  }

  private showSummary(matching: Item[]): void {
    const { editor } = this.review;
    const person = this.person.value.slice(1);
    const isChosen = ({ kind, state, mark, author }: Item) =>
      kind === "suggestion" && state === "open" && !mark && (!this.person.value || author === person);
    const ids = editor.session.isEditor ? matching.filter(isChosen).map(({ id }) => id) : [];
    const confirmed = (verb: string, action: () => unknown) => () =>
      editor.attempt(async () => {
        const whose = this.person.value ? `all by ${person || "someone"}` : "by everyone";
        if (
          await editor.confirm(`This is ${count(ids.length, "suggestion")}, ${whose}.`, verb, `${verb} all?`)
        )
          await action();
      });
    const rejectAll = () => {
      for (const id of ids) if (this.review.store.get(id)?.state === "open") editor.live.threads.reject(id);
    };
    refill(this.summary, `${matching.length} ${ids}`, () => [
      h(
        "span",
        { className: "muted" },
        matching.length > 0
          ? count(matching.length, "thread")
          : "No threads. Select some words to comment on them.",
      ),
      ids.length > 0 &&
        button(
          "Accept all",
          confirmed("Accept", () => accept(editor, ids)),
        ),
      ids.length > 0 && button("Reject all", confirmed("Reject", rejectAll)),
    ]);
  }
}
