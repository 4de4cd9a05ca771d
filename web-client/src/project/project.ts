// A project as the pages see it: its routes, its tree and its summary.
import { type Api, ApiError, docPath, splitName } from "../api.js";
import { storedCopies } from "../offline/store.js";
import { folderOf } from "./paths.js";

/** How many entries of a folder are listed at a time. */
const FOLDER_PAGE = 100;

export interface Entry {
  path: string;
  kind: "folder" | "document" | "file" | "ill-formed";
}

export interface Summary {
  /** Goes up when the tree changes. */
  revision: number;
  checkout: boolean;
  people: { path: string; name: string }[];
  /** The open threads of each document, and how many of them are conflicts. */
  threads: { path: string; count: number; conflicts: number }[];
}

/** The numbers of documents with each verdict, and those that need attention. */
export interface Validity {
  valid: number;
  partial: number;
  unbound: number;
  pending: number;
  invalid: { path: string; errors: number; line: number; column: number; message: string }[];
  unchecked: { path: string; reason: string }[];
  /** The URLs of schemas that an admin could fetch. */
  missing: string[];
}

/** A change to the tree. */
export interface TreeEvent {
  id: string;
  time: number;
  author: string;
  action: "added" | "replaced" | "moved" | "adopted" | "deleted" | "restored";
  path: string;
  from: string | null;
}

/** Where to put the cursor in a file that is opened. */
type Place = { id: string } | { thread: string } | { line: number; column?: number; length?: number };

/** One page of what a search or a comparison has found. */
export interface FilePage<Found> {
  files: (Found & { path: string })[];
  skipped: { path: string; reason: string }[];
  next: string | null;
}

export class Project {
  private listing: { cursor: string; entries: Entry[] } | undefined;

  constructor(
    readonly api: Api,
    readonly name: string,
  ) {}

  /** The project that a document is in, and its path there. */
  static around({ api, name }: { api: Api; name: string }): { project: Project; path: string } | undefined {
    const parts = splitName(name);
    return parts && { project: new Project(api, parts.project), path: parts.path };
  }

  get link(): string {
    return new URL(`p/${encodeURIComponent(this.name)}`, this.api.server).href;
  }

  /** The link of a document's editor. With any other path, it leads on to the project's page. */
  linkTo(path: string, place?: Place): string {
    const query = Object.entries(place ?? {}).map(([key, value]) => [key, `${value}`]);
    return this.api.link(`${this.name}/${path}`) + (place ? `?${new URLSearchParams(query)}` : "");
  }

  linkToEntry({ path, kind }: Entry): string {
    return kind === "document" ? this.linkTo(path) : `${this.link}?${new URLSearchParams({ path })}`;
  }

  route(...parts: string[]): string {
    return ["projects", encodeURIComponent(this.name), ...parts].join("/");
  }

  fileRoute(path: string): string {
    return docPath(`${this.name}/${path}`);
  }

  summary(): Promise<Summary> {
    return this.api.get(this.route());
  }

  async text(path: string): Promise<string> {
    return (await this.api.fetch(this.fileRoute(path), { text: "" })).text();
  }

  /** The first `pages` pages of what is directly in a folder. */
  async folder(path: string, pages: number): Promise<{ entries: Entry[]; hasMore: boolean }> {
    const entries: Entry[] = [];
    let after: string | null | undefined;
    try {
      for (let page = 0; page < pages && after !== null; page++) {
        const query = { path, after, limit: FOLDER_PAGE };
        const found = await this.api.get<{ entries: Entry[]; next: string | null }>(
          this.route("folders"),
          query,
        );
        entries.push(...found.entries);
        after = found.next;
      }
      return { entries, hasMore: after !== null };
    } catch (error) {
      const stored = await this.storedEntries(error);
      return { entries: stored.filter((entry) => folderOf(entry.path) === path), hasMore: false };
    }
  }

  /** Every folder and file. They are fetched again only if the tree has changed. */
  async entries(): Promise<Entry[]> {
    try {
      type Listing = { complete: boolean; cursor: string; entries: Entry[] };
      const found = await this.api.get<Listing>(this.route("entries"), { cursor: this.listing?.cursor });
      this.listing = found.complete || !this.listing ? found : { ...this.listing, cursor: found.cursor };
      return this.listing.entries;
    } catch (error) {
      return this.storedEntries(error);
    }
  }

  /** Goes through the pages of a route that reads every file. */
  async *pages<Found>(route: string, query: Record<string, string | number | undefined>) {
    for (let after: string | null | undefined; after !== null; ) {
      const page: FilePage<Found> = await this.api.get(this.route(route), { ...query, after });
      yield page;
      after = page.next;
    }
  }

  /** The documents that this browser has, with their folders, if `error` is from being offline. */
  private async storedEntries(error: unknown): Promise<Entry[]> {
    if (error instanceof ApiError && error.status < 500) throw error;
    const entries = new Map<string, Entry>();
    for (const { name } of await storedCopies(this.api.server)) {
      const { project, path = "" } = splitName(name) ?? {};
      if (project !== this.name) continue;
      entries.set(path, { path, kind: "document" });
      for (let above = folderOf(path); above; above = folderOf(above))
        entries.set(above, { path: above, kind: "folder" });
    }
    return [...entries.values()].sort((a, b) => a.path.localeCompare(b.path));
  }
}
