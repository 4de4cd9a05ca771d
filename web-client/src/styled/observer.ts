// Controls when ProseMirror reads the DOM. It has no public way to, so package.json pins its version.
import type { EditorView } from "prosemirror-view";

interface Observer {
  flush(...options: unknown[]): void;
}

const observerOf = (view: EditorView) => (view as unknown as { domObserver: Observer }).domObserver;

/** Reads a moved caret or typed text now, and not when the browser reports it. */
export function readDom(view: EditorView): void {
  observerOf(view).flush();
}

/** ProseMirror tidies the text nodes after each read, and beside a marker that makes Chromium drop the composition. */
export function leaveCompositionsAlone(view: EditorView): void {
  const observer = observerOf(view);
  const flush = observer.flush.bind(observer);
  observer.flush = (...options) => view.composing || flush(...options);
}
