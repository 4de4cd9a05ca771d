// Underlines drafts, with the reason why each does not parse as its tooltip.
import { StateEffect, StateField } from "@codemirror/state";
import { Decoration, EditorView, WidgetType } from "@codemirror/view";
import type { Span } from "../types.js";
import { h } from "../ui/dom.js";

export interface MarkedDraft extends Span {
  /** Why the text does not parse. */
  problem: string;
}

/** Marks a draft that only deletes, and so has no text to underline. */
class DeletionMarker extends WidgetType {
  constructor(private readonly title: string) {
    super();
  }

  override eq(other: DeletionMarker): boolean {
    return other.title === this.title;
  }

  toDOM(): HTMLElement {
    return h("span", { className: "cm-draft-gap", title: this.title });
  }
}

export const setDrafts = StateEffect.define<MarkedDraft[]>();

function decorate({ from, to, problem }: MarkedDraft) {
  const title = `Not shared yet: ${problem}`;
  if (from === to) return Decoration.widget({ widget: new DeletionMarker(title), side: 1 }).range(from);
  return Decoration.mark({ class: "cm-draft", attributes: { title } }).range(from, to);
}

/**
 * The drafts that are underlined, in view offsets. Keystrokes that are only being batched are not among them.
 */
export const markedDrafts = StateField.define<MarkedDraft[]>({
  create: () => [],
  update(drafts, { effects, changes, docChanged }) {
    for (const effect of effects) if (effect.is(setDrafts)) return effect.value;
    if (!docChanged || drafts.length === 0) return drafts;
    return drafts.map((draft) => ({
      ...draft,
      from: changes.mapPos(draft.from),
      to: changes.mapPos(draft.to),
    }));
  },
  provide: (field) =>
    EditorView.decorations.from(field, (drafts) => Decoration.set(drafts.map(decorate), true)),
});

export const draftMarks = [
  markedDrafts,
  EditorView.baseTheme({
    ".cm-draft": { background: "#ffb63838", borderBottom: "2px dotted #d18400" },
    ".cm-draft-gap": { borderLeft: "2px dotted #d18400", marginRight: "-2px" },
  }),
];
