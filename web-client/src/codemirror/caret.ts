// Works around a caret bug in Chromium.
import { EditorView } from "@codemirror/view";

/**
 * When a redraw removes the text node that holds the caret and inserts it again, Chromium reports the caret
 * in the right place, between two nodes, but types somewhere else. Marks and colleagues' edits cause such
 * redraws. This listener puts the browser's selection back inside the text node.
 */
export const restoreCaret = EditorView.updateListener.of(({ view, transactions }) => {
  if (transactions.length === 0 || !view.hasFocus || view.compositionStarted) return;
  const selection = (view.root as Partial<Document>).getSelection?.();
  if (!(selection?.focusNode instanceof Element)) return;
  const { main } = view.state.selection;
  const [anchor, head] = [view.domAtPos(main.anchor), view.domAtPos(main.head)];
  if (head.node instanceof Text)
    selection.setBaseAndExtent(anchor.node, anchor.offset, head.node, head.offset);
});
