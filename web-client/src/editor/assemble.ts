// Makes the editor with all its features. It is a chunk of its own, which loads while the document does.
import source from "../../../static/styles/source.css";
import { features } from "../features/index.js";
import { restoreMode } from "../features/review/mode.js";
import type { Live } from "../live.js";
import { adoptStyles } from "../ui/dom.js";
import { Editor, type Host } from "./editor.js";

const styles = [source, ...features.map(({ styles }) => styles ?? "")].join("\n");

export function assemble(parent: HTMLElement | ShadowRoot, live: Live, host: Host): Editor {
  adoptStyles(parent, styles);
  // This comes first, or keys that were waiting when the page closed could be restored as edits.
  restoreMode(live);
  const editor = new Editor(parent, live, host);
  // Features are installed after the binding has restored saved drafts, which it does in a microtask too.
  queueMicrotask(() => editor.install(features));
  return editor;
}
