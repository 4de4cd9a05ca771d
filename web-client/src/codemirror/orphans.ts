import { type Extension, StateEffect, StateField } from "@codemirror/state";
import { EditorView, type Panel, showPanel } from "@codemirror/view";
import type { Live } from "../live.js";
import { button, h } from "../ui/dom.js";

export const addOrphans = StateEffect.define<string[]>();
const dropFirst = StateEffect.define();

function offer(view: EditorView, text: string): Panel {
  const settle = (insert: boolean) => () => {
    view.dispatch(insert ? view.state.replaceSelection(text) : {}, { effects: dropFirst.of(null) });
    view.focus();
  };
  const dom = h(
    "div",
    { className: "cm-orphan", role: "alert" },
    h("span", {}, "The place where you were typing has gone. You had written:"),
    h("code", {}, text),
    button("Insert at the cursor", settle(true)),
    button("Discard", settle(false)),
  );
  return { dom, top: true };
}

/** Offers back the text of drafts whose place a colleague has removed. */
export function orphans(live: Live): Extension {
  const texts = StateField.define<string[]>({
    create: () => (live.tab?.notes.orphans ?? []) as string[],
    update(texts, { effects }) {
      const added = effects.find((effect) => effect.is(addOrphans));
      if (added) return [...texts, ...added.value];
      return effects.some((effect) => effect.is(dropFirst)) ? texts.slice(1) : texts;
    },
    provide: (field) => showPanel.from(field, ([text]) => (text ? (view) => offer(view, text) : null)),
  });
  return [
    texts,
    EditorView.updateListener.of(({ state, startState }) => {
      if (state.field(texts) !== startState.field(texts, false))
        live.tab?.note({ orphans: state.field(texts) });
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
