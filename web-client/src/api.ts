// A small client for the server's HTTP API, and the parsing of document links.

export const UNREACHABLE = "the server cannot be reached";

/** An answer from the server that is not a success. Callers tell these apart by their HTTP `status`. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    body: string,
  ) {
    super(messageIn(body) ?? `the server answered ${status}`);
  }
}

/** Whether the server answered with one of these statuses. */
export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof ApiError && statuses.includes(error.status);
}

/** The message in an error's JSON body, with its line and column if it has them. */
function messageIn(body: string): string | undefined {
  try {
    const { error, line, column } = JSON.parse(body);
    return line ? `line ${line}, column ${column}: ${error}` : error;
  } catch {
    return undefined;
  }
}

/** The path of a document's resource, with each part escaped. */
export function docPath(name: string, ...parts: string[]): string {
  // A proxy may unescape a slash, so a project's document is not asked for by its name.
  const { project, path = "" } = splitName(name) ?? {};
  const own = project ? ["projects", project, "files", ...path.split("/")] : ["docs", name];
  return [...own, ...(project && parts.length > 0 ? ["-"] : []), ...parts].map(encodeURIComponent).join("/");
}

/** Escapes each part of a path, and keeps its slashes. */
export function escapePath(path: string): string {
  return path.split("/").map(encodeURIComponent).join("/");
}

/** The project and the path in a document's name, which is `PROJECT/PATH` if it is in one. */
export function splitName(name: string): { project: string; path: string } | undefined {
  const slash = name.indexOf("/");
  return slash < 0 ? undefined : { project: name.slice(0, slash), path: name.slice(slash + 1) };
}

/** The last part of a name or a path. */
export function baseName(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

const LONE_DOCUMENT = /\/d\/([^/]+)$/;
const IN_PROJECT = /\/p\/([^/]+\/.+?)\/?$/;

/** Splits a document's link, `…/d/NAME#token=TOKEN` or `…/p/PROJECT/PATH#token=TOKEN`, into its parts. */
export function parseLink(link: string | URL): { server: URL; name: string; token: string | undefined } {
  const url = new URL(link, globalThis.location?.href);
  const { origin, pathname } = url;
  // A server may itself be under a path with `/p/` in it, so a link that ends as a lone document's does is one.
  const found = LONE_DOCUMENT.exec(pathname) ?? IN_PROJECT.exec(pathname);
  if (!found)
    throw new Error(
      `${origin}${pathname} is not a document's link, which ends in /d/NAME or /p/PROJECT/PATH`,
    );
  const server = new URL(url);
  Object.assign(server, { pathname: pathname.slice(0, found.index + 1), search: "", hash: "" });
  return { server, name: decodeURIComponent(`${found[1]}`), token: tokenIn(url) };
}

export function tokenIn(url: URL): string | undefined {
  return new URLSearchParams(url.hash.slice(1)).get("token") ?? undefined;
}

/** What this person may do, as the server's `session` route reports it. */
export interface Access {
  role: "admin" | "edit" | "comment" | "view";
  /** Whether the server is closed to people with no token. */
  login: boolean;
  /** The name that the token fixes, if it does. */
  author: string | null;
}

type Query = Record<string, string | number | null | undefined>;

/** Makes requests to one server, with one person's token and name. Paths are relative to `api/`. */
export class Api {
  constructor(
    readonly server: URL,
    public token?: string,
    public author?: string,
  ) {}

  link(name: string): string {
    if (!splitName(name)) return new URL(`d/${encodeURIComponent(name)}`, this.server).href;
    // A final slash keeps a file in a folder named `d` from being read as a lone document.
    const path = `p/${escapePath(name)}`;
    return new URL(LONE_DOCUMENT.test(path) ? `${path}/` : path, this.server).href;
  }

  url(path: string, query: Query = {}): URL {
    const url = new URL(`api/${path}`, this.server);
    for (const [key, value] of Object.entries(query))
      if (value != null) url.searchParams.set(key, `${value}`);
    return url;
  }

  get headers(): Record<string, string> {
    return this.token ? { Authorization: `Bearer ${this.token}` } : {};
  }

  async fetch(path: string, query: Query = {}, init: RequestInit = {}): Promise<Response> {
    const headers = { ...this.headers, ...init.headers };
    const response = await fetch(this.url(path, query), { ...init, headers }).catch(() => {
      throw new Error(UNREACHABLE);
    });
    if (!response.ok) throw new ApiError(response.status, await response.text());
    return response;
  }

  async get<T>(path: string, query: Query = {}): Promise<T> {
    return (await this.fetch(path, query)).json();
  }

  /** Reads every page of a list, whose items are under `key` in each page. */
  async getAll<T>(path: string, key: string, query: Query = {}): Promise<T[]> {
    const all: T[] = [];
    for (let after: string | null | undefined; after !== null; ) {
      const page: Record<string, unknown> = await this.get(path, { ...query, after });
      all.push(...(page[key] as T[]));
      after = page.next as string | null;
    }
    return all;
  }

  async send<T>(
    method: "POST" | "PUT" | "DELETE",
    path: string,
    body?: object,
    query: Query = {},
  ): Promise<T> {
    const json = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
    const response = await this.fetch(path, { author: this.author, ...query }, { method, ...json });
    return JSON.parse((await response.text()) || "null");
  }
}
