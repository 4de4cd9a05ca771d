// Lets one Backspace delete a whole `&amp;` or `&lt;`, since one key was enough to write it.
import { EditorState } from "@codemirror/state";

export const eraseWholeReference = EditorState.transactionFilter.of((transaction) => {
  const { startState, changes } = transaction;
  const { main, ranges } = startState.selection;
  if (!transaction.isUserEvent("delete.backward") || !main.empty || ranges.length > 1) return transaction;
  const reference = /&(amp|lt);$/.exec(
    startState.sliceDoc(Math.max(0, main.head - "&amp;".length), main.head),
  )?.[0];
  if (!reference || changes.newLength !== changes.length - 1) return transaction;
  return { changes: { from: main.head - reference.length, to: main.head }, userEvent: "delete.backward" };
});
