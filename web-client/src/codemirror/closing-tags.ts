// Supplies an end tag when a start tag is typed, and removes it again if the person types their own.
import { StateEffect, StateField } from "@codemirror/state";
import { EditorView, type ViewUpdate } from "@codemirror/view";
import type { Span } from "../types.js";
import { Binding } from "./binding.js";

const START_TAG = /<([^\s<>/!?"'=]+)(?:\s+[^\s<>"'=]+\s*=\s*(?:"[^"<]*"|'[^'<]*'))*\s*>$/;
const END_TAG = /<\/[^\s<>]+>$/;
/**
 * What closes each of these openers. Left open, one would parse as reaching to some later closer in the file.
 */
const CLOSERS = { "<![CDATA[": "]]>", "<?": "?>" };
/** Each remembered closer is mapped through every edit, so only the latest few are kept. */
const MAX_REMEMBERED = 32;

const addSupplied = StateEffect.define<Span>();

/** The closers that the editor wrote and nobody has touched, oldest first. */
const supplied = StateField.define<Span[]>({
  create: () => [],
  update(spans, { changes, effects }) {
    const mapped = spans
      .filter(({ from, to }) => !changes.touchesRange(from + 1, to - 1))
      .map(({ from, to }) => ({ from: changes.mapPos(from, 1), to: changes.mapPos(to, -1) }));
    return [...mapped, ...effects.filter((effect) => effect.is(addSupplied)).map(({ value }) => value)].slice(
      -MAX_REMEMBERED,
    );
  },
});

function supply(view: EditorView, at: number, typed: string, closer: string): void {
  const from = at + typed.length;
  view.dispatch({
    changes: { from: at, insert: typed + closer },
    selection: { anchor: from },
    effects: addSupplied.of({ from, to: from + closer.length }),
    userEvent: "input.closer",
  });
}

/** Supplies the closer of a CDATA section or a processing instruction as its opener is typed. */
function closeSection(view: EditorView, from: number, to: number, typed: string): boolean {
  if (from !== to || view.compositionStarted || view.state.selection.ranges.length > 1) return false;
  const before = view.state.sliceDoc(Math.max(0, from - "<![CDATA".length), from) + typed;
  const closer = Object.entries(CLOSERS).find(([opener]) => before.endsWith(opener))?.[1];
  if (closer) supply(view, from, typed, closer);
  return closer !== undefined;
}

/** Runs after the binding has tried to commit, so a tag that is still a draft is one that has no partner. */
function balanceTags({ view, state, transactions }: ViewUpdate): void {
  const typed = transactions.some((tr) => tr.isUserEvent("input.type") || tr.isUserEvent("input.complete"));
  const { head } = state.selection.main;
  if (!typed || view.state.doc !== state.doc || state.selection.ranges.length > 1 || view.compositionStarted)
    return;
  if (state.sliceDoc(head - 1, head) !== ">") return;

  const binding = Binding.of(view);
  const draft = binding.drafts.find(({ shown }) => shown.from < head && head <= shown.to);
  const retyped = draft && /[<>]/.test(binding.live.doc.slice(draft.from, draft.to));
  const text = draft && !retyped ? state.sliceDoc(draft.shown.from, head) : "";
  if (text.lastIndexOf("<!--") > text.lastIndexOf("-->")) return;
  const name = START_TAG.exec(text)?.[1];
  if (name) {
    supply(view, head, "", `</${name}>`);
    return;
  }

  // If the person has typed a closer that was already supplied, here or further on, remove the supplied one.
  const spans = state.field(supplied);
  const endTag = END_TAG.exec(text)?.[0];
  const textOf = ({ from, to }: Span) => state.sliceDoc(from, to);
  const redundant =
    spans.find(
      (span) =>
        span.from === head &&
        state.sliceDoc(2 * head - span.to, head) === textOf(span) &&
        !textOf(span).startsWith("<"),
    ) ?? spans.findLast((span) => textOf(span) === endTag);
  if (redundant) view.dispatch({ changes: redundant, userEvent: "input.closer" });
}

export const closingTags = [
  supplied,
  EditorView.inputHandler.of(closeSection),
  EditorView.updateListener.of(balanceTags),
];
