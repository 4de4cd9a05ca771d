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
  return ["docs", name, ...parts].map(encodeURIComponent).join("/");
}

/** Splits a document's link, `…/d/NAME#token=TOKEN`, into its parts. */
export function parseLink(link: string | URL): { server: URL; name: string; token: string | undefined } {
  const url = new URL(link, globalThis.location?.href);
  const name = /\/d\/([^/]+)$/.exec(url.pathname)?.[1];
  if (!name) throw new Error(`${url.origin}${url.pathname} is not a document's link, which ends in /d/NAME`);
  return { server: new URL("..", url), name: decodeURIComponent(name), token: tokenIn(url) };
}

export function tokenIn(url: URL): string | undefined {
  return new URLSearchParams(url.hash.slice(1)).get("token") ?? undefined;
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
    return new URL(`d/${encodeURIComponent(name)}`, this.server).href;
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
  async getAll<T>(path: string, key: string): Promise<T[]> {
    const all: T[] = [];
    for (let after: string | null | undefined; after !== null; ) {
      const page: Record<string, unknown> = await this.get(path, { after });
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
