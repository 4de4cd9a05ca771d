// Keeps what is typed while the cursor is hidden, which is when a colleague has removed the element that it
// was in.
//
// The view's cursor is then left in the parent element, where the person never meant to type. So their keys
// go to a panel, and the text is held there until the element is back or they choose another place.
import { EditorState, type Extension, StateEffect, StateField, Transaction } from "@codemirror/state";
import { EditorView, type Panel, showPanel } from "@codemirror/view";
import type { Live } from "../live.js";
import type { Anchor } from "../types.js";
import { button, h } from "../ui/dom.js";
import { messageOf, sentence } from "../ui/format.js";

interface HiddenCursor {
  /** Where the cursor was. */
  anchor: Anchor;
  /** What has been typed since. It is undefined until the first key, which opens the panel. */
  text: string | undefined;
}

export const hideCursor = StateEffect.define<Anchor>();
export const clearHiddenCursor = StateEffect.define();
/** Adds to the held text. With `focus`, further keys go to the panel. */
export const holdText = StateEffect.define<{ text: string; focus: boolean }>();
const setText = StateEffect.define<string>();

export const hiddenCursor = StateField.define<HiddenCursor | undefined>({
  create: () => undefined,
  update(before, transaction) {
    let now = movesCursor(transaction) ? undefined : before;
    for (const effect of transaction.effects) {
      if (effect.is(hideCursor)) now ??= { anchor: effect.value, text: undefined };
      else if (effect.is(clearHiddenCursor)) now = undefined;
      else if (effect.is(holdText)) now &&= { ...now, text: (now.text ?? "") + effect.value.text };
      else if (effect.is(setText)) now &&= { ...now, text: effect.value };
    }
    return now;
  },
});

/** Whether the person has put the cursor somewhere. Clicking where it was left counts: they mean to type there. */
function movesCursor(transaction: Transaction): boolean {
  const { selection, startState, docChanged } = transaction;
  if (!selection || transaction.annotation(Transaction.remote)) return false;
  return !docChanged || !selection.eq(startState.selection);
}

/** The held text, if this transaction moves the cursor elsewhere and so leaves that text unplaced. */
export function abandonedText(transaction: Transaction): string | undefined {
  const isCleared = transaction.effects.some((effect) => effect.is(clearHiddenCursor));
  return movesCursor(transaction) && !isCleared
    ? transaction.startState.field(hiddenCursor, false)?.text
    : undefined;
}

/** While the cursor is hidden, turns typing at it into held text, and drops deletions. */
const divertKeys = EditorState.transactionFilter.of((transaction) => {
  const { startState, changes } = transaction;
  const isKey = ["input.type", "input.closer", "input.paste", "delete"].some((event) =>
    transaction.isUserEvent(event),
  );
  if (!startState.field(hiddenCursor) || !isKey) return transaction;
  const { head } = startState.selection.main;
  let text: string | undefined;
  changes.iterChanges((from, to, _start, _end, inserted) => {
    if (from <= head && head <= to) text = inserted.toString();
  });
  return text === undefined ? transaction : { effects: holdText.of({ text, focus: true }) };
});

const textareaOf = (view: EditorView) =>
  view.dom.querySelector<HTMLTextAreaElement>(".cm-hidden-cursor textarea");

/** Whether the person is typing in the panel. */
export function isTypingInPanel(view: EditorView): boolean {
  return textareaOf(view)?.matches(":focus") ?? false;
}

function createPanel(view: EditorView, { doc, suggesting }: Live): Panel {
  const message = h(
    "span",
    {},
    "A colleague has taken away the place where you were typing. Your text is kept here:",
  );
  const box = h("textarea", { ariaLabel: "Text with no place", dir: "auto", rows: 2 });
  const undone: string[] = [];
  box.oninput = () => {
    undone.length = 0;
    view.dispatch({ effects: setText.of(box.value) });
  };
  box.onkeydown = (event) => {
    // The editor's shortcuts and the browser's own undo would act on the source. So the panel has its own
    // undo, which removes a word at a time.
    event.stopPropagation();
    const key = event.key.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || (key !== "z" && key !== "y")) return;
    event.preventDefault();
    const isUndo = key === "z" && !event.shiftKey;
    if (isUndo && box.value) undone.push(box.value);
    const text = isUndo ? box.value.trimEnd().replace(/\S*$/, "") : (undone.pop() ?? box.value);
    view.dispatch({ effects: setText.of(text) });
  };
  const close = (text: string) => {
    view.dispatch({ effects: clearHiddenCursor.of(null) });
    if (text) view.dispatch(view.state.replaceSelection(text));
    view.focus();
  };
  const bringBack = () => {
    try {
      doc.announce(true, doc.replica.reveal(`${view.state.field(hiddenCursor)?.anchor}`));
      view.focus();
    } catch (error) {
      message.textContent = sentence(`That did not work: ${messageOf(error)}`);
    }
  };
  const show = () => {
    const text = view.state.field(hiddenCursor)?.text ?? "";
    if (box.value !== text) box.value = text;
  };
  show();
  const dom = h(
    "div",
    { className: "cm-orphan cm-hidden-cursor", role: "alert" },
    message,
    box,
    // A suggestion cannot undo a colleague's change.
    !suggesting && button("Bring the place back", bringBack),
    button("Insert at the cursor", () => close(box.value)),
    button("Discard", () => close("")),
  );
  return { dom, top: true, update: show };
}

export function hiddenCursorPanel(live: Live): Extension {
  const panel = (view: EditorView) => createPanel(view, live);
  return [
    hiddenCursor,
    divertKeys,
    showPanel.from(hiddenCursor, (state) => (state?.text === undefined ? null : panel)),
    EditorView.updateListener.of(({ view, transactions }) => {
      if (transactions.some(({ effects }) => effects.some((e) => e.is(holdText) && e.value.focus)))
        textareaOf(view)?.focus();
    }),
    EditorView.baseTheme({ ".cm-hidden-cursor textarea": { flex: "1 1 100%", font: "inherit" } }),
  ];
}
