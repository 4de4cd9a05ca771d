// Where the server's own pages are, and what the address says that this one shows.

/** The server may be under any path. Its scripts are in `assets/VERSION` there. */
export const server = new URL("../..", import.meta.url);

/** The name of the document or the project, which follows `d/` or `p/`. */
export function nameInAddress(): string {
  return decodeURIComponent(location.pathname.slice(server.pathname.length + "d/".length).replace(/\/$/, ""));
}

/** An element that the page's HTML has. */
export function find<E extends HTMLElement>(selector: string): E {
  return document.querySelector(selector) as E;
}
