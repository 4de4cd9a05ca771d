// The history panel's list of changes. It reads one page at a time, so a long history is no slower.
import type { Editor } from "../../editor/editor.js";
import type { XmlNode } from "../../tree.js";
import type { Change, ChangeId } from "../../types.js";
import { colourOf } from "../../ui/colours.js";
import { arrange, button, fill, h, refill } from "../../ui/dom.js";
import { fullTime, relativeTime } from "../../ui/format.js";
import { throttle } from "../../ui/timing.js";
import { details } from "./details.js";
import { describeBlame, showMarks } from "./marks.js";

const PAGE_SIZE = 50;
const REFRESH_MS = 250;

function checkbox(label: string, onchange: () => void): [HTMLInputElement, HTMLElement] {
  const box = h("input", { type: "checkbox", onchange });
  return [box, h("label", {}, box, label)];
}

export class ChangeList {
  readonly refreshSoon = throttle(REFRESH_MS, () => this.refresh());
  private readonly person = h("select", { ariaLabel: "Changes by", onchange: () => this.showFirstPage() });
  private readonly atCursor: HTMLInputElement;
  private readonly blame: HTMLInputElement;
  private readonly caption = h("p", { className: "muted" });
  private readonly list = h("ul", { className: "history-list", ariaLabel: "Changes" });
  private readonly pager = h("div", { className: "actions history-pager" });
  /** The id of the change before each page, from the second page to the one that is shown. */
  private pages: ChangeId[] = [];
  private selected: ChangeId | undefined;
  private rows = new Map<ChangeId, HTMLElement>();

  constructor(
    private readonly editor: Editor,
    parent: HTMLElement,
  ) {
    const [atCursor, atCursorLabel] = checkbox("Element at the cursor", () => this.showFirstPage());
    const [blame, blameLabel] = checkbox("Who wrote what", () => this.refresh());
    [this.atCursor, this.blame] = [atCursor, blame];
    const controls = h(
      "div",
      { className: "history-controls" },
      this.person,
      atCursorLabel,
      blameLabel,
      this.caption,
    );
    fill(parent, controls, this.list, this.pager);
    this.refresh();
  }

  /** Whether what is shown depends on the cursor or the viewport. */
  get followsView(): boolean {
    return this.atCursor.checked || this.blame.checked;
  }

  private select(id: ChangeId | undefined): void {
    this.selected = id;
    this.refresh();
    const first = id && this.editor.doc.diff(id)[0];
    if (first) this.editor.scrollIntoView(first.from);
    if (id) this.rows.get(id)?.scrollIntoView({ block: "nearest" });
  }

  close(): void {
    this.refreshSoon.cancel();
    showMarks(this.editor, [], false);
  }

  private showFirstPage(): void {
    this.showPage([]);
  }

  private showPage(pages: ChangeId[]): void {
    [this.pages, this.selected] = [pages, undefined];
    this.refresh();
    this.list.scrollTop = 0;
  }

  private refresh(): void {
    const { doc } = this.editor;
    this.listPeople();
    const within = this.atCursor.checked ? this.editor.session.element : undefined;
    const author = this.person.selectedIndex > 0 ? this.person.value : undefined;
    // Collection may have purged the change that a page starts from.
    this.pages = this.pages.filter((id) => doc.change(id));
    const changes = doc.changes({ before: this.pages.at(-1), author, within, limit: PAGE_SIZE + 1 });
    const last = changes.length > PAGE_SIZE ? changes[PAGE_SIZE - 1] : undefined;
    this.showRows(changes.slice(0, PAGE_SIZE));
    refill(this.pager, `${this.pages.length} ${last?.id}`, () => [
      this.pages.length > 0 && button("Newer", () => this.showPage(this.pages.slice(0, -1))),
      last && button("Older", () => this.showPage([...this.pages, last.id])),
    ]);
    this.mark(within);
  }

  private listPeople(): void {
    const authors = this.editor.doc.authors().sort();
    if (authors.length + 1 === this.person.length) return;
    const { value, selectedIndex } = this.person;
    const option = (name: string) =>
      new Option(name || "Someone", name, false, selectedIndex > 0 && name === value);
    fill(this.person, new Option("Everyone"), ...authors.map(option));
  }

  private showRows(changes: Change[]): void {
    const rows = new Map(changes.map((change) => [change.id, this.row(change)]));
    arrange(this.list, [...rows.values()]);
    if (rows.size === 0) fill(this.list, h("li", { className: "history-note" }, "No changes match."));
    this.rows = rows;
  }

  private row(change: Change): HTMLElement {
    const { id, author, time, summary, undone, overridden } = change;
    const onclick = () => this.select(this.selected === id ? undefined : id);
    const row =
      this.rows.get(id) ??
      h(
        "li",
        {},
        h("button", { type: "button", className: "row-button history-row", onclick }),
        h("div", { className: "history-details" }),
      );
    const [head, body] = row.children as unknown as [HTMLElement, HTMLElement];
    const open = id === this.selected;
    const state = undone ? "undone" : overridden ? "overridden" : "";
    const when = relativeTime(time);
    row.className = state;
    row.style.setProperty("--person", colourOf(author));
    head.ariaExpanded = `${open}`;
    refill(head, `${summary} ${state} ${when}`, () => [
      h("strong", { dir: "auto" }, author || "Someone"),
      state && h("span", { className: "history-state" }, state),
      h("time", { className: "muted", title: fullTime(time) }, when),
      h("span", { className: "history-summary" }, summary),
    ]);
    const content = open ? details(this.editor, change) : [];
    refill(body, content.map((part) => (part instanceof Node ? part.textContent : "")).join(), () => content);
    return row;
  }

  /** Marks the selected change and the authors in the text, and writes the caption. */
  private mark(within: XmlNode | undefined): void {
    const { doc, session, view, binding } = this.editor;
    const { from } = session.selection;
    const lineEnd = binding.toDocOffset(view.state.doc.lineAt(binding.toViewOffset(from)).to);
    const here = this.blame.checked && from < lineEnd && doc.blame(from, lineEnd)[0];
    const captions = [
      within && `Changes inside <${within.name}>.`,
      here && `At the cursor: ${describeBlame(here)}.`,
    ];
    this.caption.textContent = captions.filter(Boolean).join(" ");
    showMarks(
      this.editor,
      this.selected && this.rows.has(this.selected) ? doc.diff(this.selected) : [],
      this.blame.checked,
    );
  }
}
