// The tree of a project's files, with who is in which. It loads only the folders that are open.
import { baseName, hasStatus } from "../api.js";
import { colourOf } from "../ui/colours.js";
import { button, type Child, h, icon, iconButton, refill } from "../ui/dom.js";
import { count, messageOf, names, sentence } from "../ui/format.js";
import { icons } from "../ui/icons.js";
import { loadPreference, savePreference } from "../ui/preferences.js";
import { folderOf } from "./paths.js";
import type { Entry, Project, Summary } from "./project.js";

type Listing = Awaited<ReturnType<Project["folder"]>>;

export class FileTree {
  readonly dom = h("nav", { className: "file-tree", ariaLabel: "Files of the project" });
  /** Shows what can be done with an entry. Without it, entries have no menu. */
  onMenu: ((entry: Entry) => void) | undefined;
  /** How many pages of each open folder are shown. */
  private readonly open = new Map<string, number>([["", 1]]);
  private listings = new Map<string, Listing>();
  private summary: Summary | undefined;
  private invalid: string[] = [];
  /** Goes up at each load, so that an answer that was overtaken is dropped. */
  private loads = 0;
  private needsLoad = false;
  private openedFor = "";
  private hasShownCurrent = false;

  /** `current` is the path to mark and show. */
  constructor(
    private readonly project: Project,
    private readonly current: () => string = () => "",
  ) {
    for (const folder of loadPreference(this.preference)?.split("\n") ?? []) this.open.set(folder, 1);
    this.openToCurrent();
  }

  private openToCurrent(): void {
    this.openedFor = this.current();
    void this.expand(folderOf(this.openedFor));
  }

  private get preference(): string {
    return `folders:${this.project.link}`;
  }

  /** Shows the project's latest summary, which is undefined while offline. */
  update(summary: Summary | undefined): void {
    const hasChanged = this.needsLoad || (this.summary && this.summary.revision !== summary?.revision);
    [this.summary, this.needsLoad] = [summary, !summary];
    // The open file may have been moved into a folder that is closed.
    if (this.openedFor !== this.current()) this.openToCurrent();
    else if (hasChanged) void this.load();
    else this.draw();
  }

  markInvalid(paths: string[]): void {
    this.invalid = paths;
    this.draw();
  }

  expand(folder: string): Promise<void> {
    for (let above = folder; above; above = folderOf(above)) this.open.set(above, this.open.get(above) ?? 1);
    return this.load();
  }

  async load(): Promise<void> {
    const load = ++this.loads;
    const isVisible = (folder: string): boolean =>
      this.open.has(folder) && (!folder || isVisible(folderOf(folder)));
    const list = async ([folder, pages]: [string, number]): Promise<[string, Listing][]> => {
      try {
        return [[folder, await this.project.folder(folder, pages)]];
      } catch (error) {
        if (!folder || !hasStatus(error, 404)) throw error;
        this.open.delete(folder);
        return [];
      }
    };
    try {
      const listings = await Promise.all([...this.open].filter(([folder]) => isVisible(folder)).map(list));
      if (load !== this.loads) return;
      this.listings = new Map(listings.flat());
      this.draw();
    } catch (error) {
      this.needsLoad = true;
      refill(this.dom, "error", () => [h("p", { className: "muted" }, sentence(messageOf(error)))]);
    }
  }

  draw(): void {
    if (!this.listings.has("")) return;
    const focused = this.dom.querySelector<HTMLElement>(":focus")?.closest("li")?.dataset.path;
    const state = [
      [...this.listings],
      [...this.open],
      this.summary,
      this.invalid,
      this.current(),
      !this.onMenu,
    ];
    refill(this.dom, JSON.stringify(state), () => [this.list("")]);
    const rowOf = (path: string | undefined) =>
      [...this.dom.querySelectorAll("li")]
        .find((row) => row.dataset.path === path)
        ?.querySelector<HTMLElement>(".entry");
    if (focused !== undefined && !this.dom.querySelector(":focus")) rowOf(focused)?.focus();
    if (!this.hasShownCurrent) rowOf(this.current())?.scrollIntoView({ block: "nearest" });
    this.hasShownCurrent = true;
  }

  private toggle(folder: string): void {
    if (!this.open.delete(folder)) this.open.set(folder, 1);
    savePreference(this.preference, [...this.open.keys()].join("\n"));
    void this.load();
  }

  private list(folder: string): Child {
    const listing = this.listings.get(folder);
    if (!listing) return undefined;
    const { entries, hasMore } = listing;
    const showMore = () => {
      this.open.set(folder, 2 * (this.open.get(folder) ?? 1));
      void this.load();
    };
    // The open file is shown even if it is not on the pages that are loaded.
    const path = this.current();
    const isMissing =
      hasMore && path && folderOf(path) === folder && !entries.some((entry) => entry.path === path);
    return h(
      "ul",
      {},
      ...entries.map((entry) => this.row(entry)),
      hasMore && h("li", {}, button("Show more", showMore, "quiet entry muted")),
      isMissing && this.row({ path, kind: "document" }),
      entries.length === 0 && h("li", { className: "entry muted" }, "Empty"),
    );
  }

  private row(entry: Entry): HTMLElement {
    const { path, kind } = entry;
    const isOpen = this.open.has(path);
    const content = [icon(kind === "folder" ? icons.folder : icons.file), h("bdi", {}, baseName(path))];
    const common = { className: `entry ${kind}`, title: path };
    const opener =
      kind === "folder"
        ? h("button", { ...common, ariaExpanded: `${isOpen}`, onclick: () => this.toggle(path) }, ...content)
        : h("a", { ...common, href: this.project.linkToEntry(entry) }, ...content);
    if (path === this.current()) opener.ariaCurrent = "page";
    const menu =
      this.onMenu && iconButton(`Actions for ${baseName(path)}`, icons.more, () => this.onMenu?.(entry));
    const line = h("div", { className: "line" }, opener, ...this.badges(entry, isOpen), menu);
    const row = h("li", {}, line, kind === "folder" && isOpen && this.list(path));
    row.dataset.path = path;
    return row;
  }

  /** A closed folder has the badges of all that is in it. */
  private badges({ path, kind }: Entry, isOpen: boolean): Child[] {
    const isHere = (other: { path: string }) =>
      other.path === path || (!isOpen && other.path.startsWith(`${path}/`));
    const people = [...new Set(this.summary?.people.filter(isHere).map(({ name }) => name))];
    const here = this.summary?.threads.filter(isHere) ?? [];
    const conflicts = here.reduce((sum, file) => sum + file.conflicts, 0);
    const threads = here.reduce((sum, file) => sum + file.count, 0) - conflicts;
    const invalid = this.invalid.filter((path) => isHere({ path })).length;
    const label = `${names(people)} ${people.length === 1 ? "is" : "are"} here`;
    return [
      kind === "ill-formed" && h("span", { className: "badge bad" }, "ill-formed"),
      invalid > 0 &&
        h("span", { className: "badge bad" }, kind === "folder" ? `${invalid} invalid` : "invalid"),
      conflicts > 0 && h("span", { className: "badge warn" }, count(conflicts, "conflict")),
      threads > 0 && h("span", { className: "badge muted" }, count(threads, "thread")),
      people.length > 0 &&
        h(
          "span",
          { className: "faces", role: "img", title: label, ariaLabel: label },
          ...people.slice(0, 3).map(face),
        ),
    ];
  }
}

export function face(name: string): HTMLElement {
  const element = h("span", { className: "face", ariaHidden: "true" }, [...(name || "?")][0]?.toUpperCase());
  element.style.background = colourOf(name);
  return element;
}
