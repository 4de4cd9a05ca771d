// Changes an end tag's name along with that of its start tag.
import { EditorState, type Extension, StateEffect, StateField, type Transaction } from "@codemirror/state";
import { type EditorView, ViewPlugin } from "@codemirror/view";
import type { Span } from "../types.js";
import { Binding } from "./binding.js";

const MAX_NAME_LENGTH = 200;
const EDITS = ["input.type", "input.paste", "input.complete", "delete"];

/** The view offsets at which an element's two names start. */
interface Names {
  start: number;
  end: number;
}

/** Its offsets are from before the transaction. */
const link = StateEffect.define<Names[]>();

/** The names that were last edited. While one is empty or half-typed, the document cannot tell where the other is. */
const linked = StateField.define<Names[]>({
  create: () => [],
  update(names, { changes, effects }) {
    const own = effects.findLast((effect) => effect.is(link))?.value ?? names;
    return own.map(({ start, end }) => ({ start: changes.mapPos(start, -1), end: changes.mapPos(end, -1) }));
  },
});

function nameAt(doc: EditorState["doc"], from: number): string {
  return /^[^\s<>/"'=]*/.exec(doc.sliceString(from, from + MAX_NAME_LENGTH))?.[0] ?? "";
}

function namesAround(view: EditorView, state: EditorState, { from, to }: Span): Names | undefined {
  const { doc } = state;
  const typed = /<([^\s<>/"'=]*)$/.exec(doc.sliceString(Math.max(0, from - MAX_NAME_LENGTH), from))?.[1];
  const start = from - (typed?.length ?? 0);
  if (typed === undefined || to > start + nameAt(doc, start).length) return undefined;
  const binding = Binding.of(view);
  let end = state.field(linked).find((names) => names.start === start)?.end;
  if (end === undefined) {
    const node = binding.live.doc.nodeAt(binding.toDocOffset(start - 1));
    const isOwn =
      node?.kind === "element" &&
      node.name === nameAt(doc, start) &&
      binding.toViewOffset(node.range.from + 1) === start;
    end = isOwn ? binding.toViewOffset(node.content.to + 1) + 1 : start;
  }
  return doc.sliceString(end - 2, end) === "</" && nameAt(doc, end) === nameAt(doc, start)
    ? { start, end }
    : undefined;
}

function withEndTag(view: EditorView, transaction: Transaction) {
  const { changes, startState, newDoc } = transaction;
  const edited: Span[] = [];
  changes.iterChangedRanges((from, to) => edited.push({ from, to }));
  const elements = edited.flatMap((span) => namesAround(view, startState, span) ?? []);
  const renamings = elements.flatMap(({ start, end }) => {
    const [old, name, from] = [
      nameAt(startState.doc, start),
      nameAt(newDoc, changes.mapPos(start, -1)),
      changes.mapPos(end),
    ];
    const isEditedToo = changes.touchesRange(end, end + old.length);
    return name === old || isEditedToo || /^[!?]/.test(name)
      ? []
      : { from, to: from + old.length, insert: name };
  });
  if (renamings.length === 0) return transaction;
  return [transaction, { changes: renamings, effects: link.of(elements), sequential: true }];
}

/** Each view needs one of its own, since a transaction filter is not told its view. */
export function endTagNames(): Extension {
  let own: EditorView | undefined;
  return [
    linked,
    ViewPlugin.define((view) => {
      own = view;
      return {};
    }),
    EditorState.transactionFilter.of((transaction) =>
      own?.state === transaction.startState &&
      transaction.docChanged &&
      EDITS.some((event) => transaction.isUserEvent(event))
        ? withEndTag(own, transaction)
        : transaction,
    ),
  ];
}
