// A panel that offers back unplaced text: what the person had typed at a place that a colleague has removed.
import { type Extension, StateEffect, StateField } from "@codemirror/state";
import { EditorView, type Panel, showPanel } from "@codemirror/view";
import type { Live } from "../live.js";
import { button, h } from "../ui/dom.js";
import { abandonedText, hiddenCursor } from "./hidden-cursor.js";

export const offerUnplacedText = StateEffect.define<string>();
const dropFirst = StateEffect.define();

function createPanel(view: EditorView, text: string): Panel {
  const close = (insert: boolean) => () => {
    view.dispatch(insert ? view.state.replaceSelection(text) : {}, { effects: dropFirst.of(null) });
    view.focus();
  };
  const dom = h(
    "div",
    { className: "cm-orphan", role: "alert" },
    h("span", {}, "The place where you were typing has gone. You had written:"),
    h("code", {}, text),
    button("Insert at the cursor", close(true)),
    button("Discard", close(false)),
  );
  return { dom, top: true };
}

/**
 * The texts wait in a queue, and are offered one at a time. They are stored under `orphans`, as in release 1.
 */
export function unplacedText(live: Live): Extension {
  const texts = StateField.define<string[]>({
    // An empty text has no panel to close, so it would hide those behind it for good.
    create: () => ((live.storage?.notes.orphans ?? []) as string[]).filter(Boolean),
    update(texts, transaction) {
      const { effects } = transaction;
      const added = effects.flatMap((effect) => (effect.is(offerUnplacedText) && effect.value) || []);
      const abandoned = abandonedText(transaction);
      if (abandoned) added.push(abandoned);
      const kept = effects.some((effect) => effect.is(dropFirst)) ? texts.slice(1) : texts;
      return added.length > 0 ? [...kept, ...added] : kept;
    },
    provide: (field) => showPanel.from(field, ([text]) => (text ? (view) => createPanel(view, text) : null)),
  });
  return [
    texts,
    EditorView.updateListener.of(({ state, startState }) => {
      // The text held for a hidden cursor is stored too, so that after a reload it is offered like any other.
      const held = state.field(hiddenCursor)?.text;
      if (
        state.field(texts) !== startState.field(texts, false) ||
        held !== startState.field(hiddenCursor, false)?.text
      )
        live.storage?.saveNotes({ orphans: state.field(texts).concat(held || []) });
    }),
    EditorView.baseTheme({
      ".cm-orphan": {
        display: "flex",
        flexWrap: "wrap",
        alignItems: "center",
        gap: "8px",
        padding: "8px 12px",
      },
      ".cm-orphan code": { flex: "1", maxHeight: "6em", overflow: "auto", whiteSpace: "pre-wrap" },
    }),
  ];
}
