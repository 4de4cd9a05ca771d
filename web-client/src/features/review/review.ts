// Decides which threads are shown where, and which one the person is at.
import type { Editor } from "../../editor/editor.js";
import { panelWith } from "../../editor/panels.js";
import { markAsSeen } from "../../project/news.js";
import type { Span } from "../../types.js";
import { Card } from "./card.js";
import { Composer } from "./composer.js";
import { type Entry, Margin } from "./margin.js";
import { showMarks } from "./marks.js";
import { ReviewPanel } from "./panel.js";
import { extentOf, type Item, inOrder, ThreadStore } from "./store.js";

const THREADS_ICON = "M4 4h12v9H9l-3.5 3v-3H4zM19 9h1.5v9H19v3l-3.5-3H11v-2";
/** Threads within this many characters of the screen are marked too, so that scrolling finds them marked. */
const NEARBY = 1500;
/** No more than this many are marked at once. */
const MAX_MARKED = 300;
/** The id that the new thread has until it is sent. */
const NEW = "new";

export class Review {
  readonly store: ThreadStore;
  readonly panel = panelWith(
    { title: "Review", icon: THREADS_ICON, side: "right" },
    (body) => new ReviewPanel(this, body),
  );
  /** The thread that the person is at. */
  active: string | undefined;
  /** Whether they have asked for it, and not only moved the cursor into it. */
  private isOpened = false;
  private readonly cards = new Map<string, Card>();
  private readonly margin: Margin;
  private composer: Composer | undefined;
  private isRefreshQueued = false;

  constructor(readonly editor: Editor) {
    this.store = new ThreadStore(editor.live);
    this.margin = new Margin(editor, (id) =>
      id === this.active && this.isOpened ? this.activate(undefined) : this.goTo(id, true),
    );
    this.store.on("change", () => this.refreshSoon());
  }

  /** Whether something has been typed in a card and not sent. */
  get hasDraft(): boolean {
    return !!this.composer?.box.field.value || [...this.cards.values()].some(({ hasDraft }) => hasDraft);
  }

  cardFor(item: Item): Card {
    const card = this.cards.get(item.id) ?? new Card(this, item);
    this.cards.set(item.id, card);
    card.update(item);
    return card;
  }

  /** Begins a thread on the selection. */
  compose(): void {
    this.composer ??= new Composer(this.editor, (thread) => {
      this.composer = undefined;
      this.editor.focus();
      this.activate(thread);
    });
    this.composer.quoteSelection();
    this.editor.scrollIntoView(this.composer.span.from);
    this.activate(NEW, true);
    this.composer.box.field.focus({ preventScroll: true });
  }

  activate(id: string | undefined, isOpened = false): void {
    [this.active, this.isOpened] = [id, isOpened];
    if (id !== NEW && !this.composer?.box.field.value) this.composer = undefined;
    this.refresh();
  }

  /** Activates the innermost open thread at the cursor. */
  followCursor(): void {
    if (this.editor.dom.querySelector(".review-card:focus-within, .dot:focus")) return;
    const { from, to } = this.editor.session.selection;
    const holdsCursor = ({ spans }: Item) => spans.some((span) => span.from <= from && to <= span.to);
    const length = (item: Item) => (extentOf(item)?.to ?? 0) - (extentOf(item)?.from ?? 0);
    const here = this.store.all.filter((item) => item.state === "open" && holdsCursor(item));
    if (this.isOpened && here.some(({ id }) => id === this.active)) return;
    const id = here.sort((a, b) => length(a) - length(b))[0]?.id;
    if (id !== this.active) this.activate(id);
  }

  /** Scrolls to a thread and opens its card. The cursor stays where it is, so that no key replaces the words. */
  goTo(id: string, takesFocus: boolean): void {
    const item = this.store.get(id);
    const span = item && extentOf(item);
    if (span) this.editor.scrollIntoView(span.from);
    else if (item) this.editor.panels.show(this.panel);
    this.activate(id, true);
    if (takesFocus) this.cards.get(id)?.focus();
  }

  /** Goes to the open thread after or before the active one, or else the cursor. */
  step(side: 1 | -1): void {
    const items = inOrder(this.store.all.filter(({ state }) => state === "open"));
    const [at, { from }] = [items.findIndex(({ id }) => id === this.active), this.editor.session.selection];
    const later = items.findIndex((item) => (extentOf(item)?.from ?? Infinity) >= from);
    const index =
      at >= 0 && this.isOpened
        ? at + side
        : at >= 0
          ? at
          : (later < 0 ? items.length : later) + Math.min(side, 0);
    const next = items.at(index % items.length);
    if (next) this.goTo(next.id, true);
    else this.editor.notices.toast("There are no open threads.");
  }

  refreshSoon(): void {
    if (this.isRefreshQueued) return;
    this.isRefreshQueued = true;
    requestAnimationFrame(() => this.isRefreshQueued && this.refresh());
  }

  refresh(): void {
    const { editor, store, composer, active } = this;
    this.isRefreshQueued = false;
    if (!editor.dom.isConnected) return;
    const panel = this.panel.content;
    const drafted = [...this.cards.values()]
      .filter(({ hasDraft }) => hasDraft)
      .map(({ item }) => store.get(item.id) ?? item);
    const opened = this.isOpened ? store.get(active) : undefined;
    const [open, pinned] = [
      store.all.filter(({ state }) => state === "open"),
      [...drafted, ...(opened ? [opened] : [])],
    ];
    const hasRoom = this.margin.resize(open.length + pinned.length > 0 || composer !== undefined, !panel);
    const near = inOrder([...new Set([...this.near(open), ...pinned])]);
    const entries = near.map(
      (item): Entry => ({
        id: item.id,
        author: item.author,
        offset: Math.min(extentOf(item)?.from ?? 0, editor.doc.length),
        isPinned: !panel && pinned.includes(item),
        card: () => this.cardFor(item).dom,
      }),
    );
    const marked = near.filter((item) => store.get(item.id));
    if (composer) {
      const [{ span, dom }, { author }] = [composer, editor.live];
      entries.push({ id: NEW, author, offset: span.from, isPinned: true, card: () => dom });
      marked.push({ id: NEW, author, kind: "comment", spans: [span] } as Item);
    }
    showMarks(editor, marked, active);
    panel?.show([...pinned, ...open.filter(({ id }) => id === active)]);
    this.margin.show(
      entries.sort((a, b) => a.offset - b.offset),
      active,
      hasRoom,
    );
    const looked = opened ?? (hasRoom || panel ? store.get(active) : undefined);
    if (looked && !looked.mark) markAsSeen(looked);
  }

  /** The items that are on or near the screen in either view. Only they are drawn, so the rest do not slow typing. */
  private near(items: Item[]): Item[] {
    if (items.length === 0) return [];
    const { pane, view, binding, showsSource } = this.editor;
    const inSource = showsSource ? view.visibleRanges.map((range) => binding.toDocSpan(range)) : [];
    const visible = pane ? [pane.visibleSpan(), ...inSource] : inSource;
    const isNear = ({ from, to }: Span) =>
      visible.some((span) => from <= span.to + NEARBY && to >= span.from - NEARBY);
    return items.filter(({ spans }) => spans.some(isNear)).slice(0, MAX_MARKED);
  }
}
