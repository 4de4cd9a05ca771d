// Connects to a document and shows the editor, or a screen that says why it cannot be opened.
import base from "../../../static/styles/base.css";
import frame from "../../../static/styles/editor.css";
import { parseLink } from "../api.js";
import { ConnectionError, connect, type Live } from "../live.js";
import { adoptStyles, button, type Child, fill, h } from "../ui/dom.js";
import { messageOf, sentence } from "../ui/format.js";
import { authorName } from "../ui/preferences.js";
import type { Editor } from "./editor.js";

/** How often to try again while offline with no stored copy. */
const RETRY_MS = 3000;
const HEADLINES: Record<string, string> = {
  offline: "Offline",
  busy: "The server is busy",
  "not-found": "There is no such document",
  unauthorized: "This document is private",
};

export interface MountOptions {
  link: string;
  token?: string | undefined;
  author?: string | undefined;
  standalone: boolean;
  onOpen?(editor: Editor): void;
  /** Called when the server has no document at the link. */
  onNotFound?(): void;
}

/** Opens a document in `parent`. Returns a function that closes it and removes the editor. */
export function mount(parent: HTMLElement | ShadowRoot, options: MountOptions): () => void {
  adoptStyles(parent, base + frame);
  const splash = h("div", { className: "coxml splash" });
  let editor: Editor | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let attempt = 0;

  function close(): void {
    attempt++;
    clearTimeout(timer);
    editor?.destroy();
    editor = undefined;
  }

  async function open(): Promise<void> {
    close();
    const thisAttempt = attempt;
    if (!splash.isConnected) fill(parent.appendChild(splash), h("p", { role: "status" }, "Opening…"));
    let live: Live | undefined;
    try {
      const { link, token, author = authorName(), standalone } = options;
      // Most of the editor's code is loaded while the document is on its way.
      const [connecting, loading] = [
        connect(link, { token, author, offline: true }),
        import("./assemble.js"),
      ];
      await Promise.allSettled([connecting, loading]);
      live = await connecting;
      const { assemble } = await loading;
      if (thisAttempt !== attempt) return live.close();
      splash.remove();
      const view = new URL(standalone ? location.href : link, location.href).searchParams.get("view");
      const opened = assemble(parent, live, { standalone, view: view ?? undefined, reopen: open });
      editor = opened;
      queueMicrotask(() => options.onOpen?.(opened));
    } catch (error) {
      live?.close();
      if (thisAttempt !== attempt) return;
      close();
      const home =
        options.standalone && h("a", { href: parseLink(options.link).server.href }, "All documents");
      fill(
        parent.appendChild(splash),
        ...explain(error, options.link),
        h("div", { className: "actions" }, button("Try again", open), home),
      );
      if (causeOf(error) === "not-found") options.onNotFound?.();
      if (causeOf(error) === "offline" || causeOf(error) === "busy") timer = setTimeout(open, RETRY_MS);
    }
  }

  void open();
  return () => {
    close();
    splash.remove();
  };
}

function causeOf(error: unknown): string | undefined {
  const status = error instanceof ConnectionError ? error.status : undefined;
  // A server that gives a reason has been reached.
  if (status?.state === "offline" && status.reason) return "busy";
  return status?.state === "stopped" ? status.cause : status?.state;
}

function explain(error: unknown, link: string): Child[] {
  const cause = causeOf(error);
  const title = HEADLINES[`${cause}`] ?? "This document cannot be opened";
  const advice =
    cause === "offline" || cause === "busy" ? " This browser has no copy yet, and keeps trying." : "";
  // A browser does not tell a page whether its socket was refused or found no server.
  const mayBeRefused = cause === "offline" && new URL(link, location.href).origin !== location.origin;
  return [
    h("p", { role: "status", className: "headline" }, title),
    h("p", { className: "muted" }, sentence(messageOf(error)) + advice),
    mayBeRefused &&
      h(
        "p",
        { className: "muted" },
        `If the server is running, it may need --allow-origin ${location.origin}`,
      ),
  ];
}
