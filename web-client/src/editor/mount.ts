import base from "../../../static/styles/base.css";
import frame from "../../../static/styles/editor.css";
import source from "../../../static/styles/source.css";
import { features } from "../features/index.js";
import { ConnectionError, connect } from "../live.js";
import { button, type Child, fill, h } from "../ui/dom.js";
import { messageOf, sentence } from "../ui/format.js";
import { authorName } from "../ui/preferences.js";
import { Editor } from "./editor.js";

const RETRY_MS = 3000;
const HEADLINES: Record<string, string> = {
  offline: "Offline",
  "not-found": "There is no such document",
  unauthorized: "This document is private",
};

export interface MountOptions {
  link: string;
  token?: string | undefined;
  author?: string | undefined;
  standalone: boolean;
  onOpen?(editor: Editor): void;
}

// A constructed sheet needs no permission from the page's Content-Security-Policy.
const sheet = new CSSStyleSheet();
sheet.replaceSync([base, frame, source, ...features.map(({ styles }) => styles ?? "")].join("\n"));

/** Opens a document in `parent`, or says there why it cannot. Returns a function that takes it all away. */
export function mount(parent: HTMLElement | ShadowRoot, options: MountOptions): () => void {
  const root = parent instanceof ShadowRoot ? parent : document;
  if (!root.adoptedStyleSheets.includes(sheet)) root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet];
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
    const mine = attempt;
    if (!splash.isConnected) fill(parent.appendChild(splash), h("p", { role: "status" }, "Opening…"));
    try {
      const { link, token, author = authorName(), standalone } = options;
      const live = await connect(link, { token, author, offline: true });
      if (mine !== attempt) return live.close();
      splash.remove();
      const opened = new Editor(parent, live, { standalone, reopen: open });
      editor = opened;
      // The binding fills the view in a microtask, and features should find the text there.
      await Promise.resolve();
      opened.install(features);
      options.onOpen?.(opened);
    } catch (error) {
      if (mine !== attempt) return;
      close();
      const home = options.standalone && h("a", { href: ".." }, "All documents");
      fill(
        parent.appendChild(splash),
        ...explain(error),
        h("div", { className: "actions" }, button("Try again", open), home),
      );
      if (error instanceof ConnectionError && error.status.state === "offline")
        timer = setTimeout(open, RETRY_MS);
    }
  }

  void open();
  return () => {
    close();
    splash.remove();
  };
}

function explain(error: unknown): Child[] {
  const status = error instanceof ConnectionError ? error.status : undefined;
  const cause = status?.state === "stopped" ? status.cause : status?.state;
  const title = HEADLINES[`${cause}`] ?? "This document cannot be opened";
  const advice = cause === "offline" ? " This browser has no copy yet, and keeps trying." : "";
  return [
    h("p", { role: "status", className: "headline" }, title),
    h("p", { className: "muted" }, sentence(messageOf(error)) + advice),
  ];
}
