// Supplies an end tag when a start tag is typed, and removes it again if the person types their own.
import { EditorSelection, StateEffect, StateField } from "@codemirror/state";
import { EditorView, type ViewUpdate } from "@codemirror/view";
import type { Draft, Span } from "../types.js";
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

/** `typed` and then the closer go in at each view offset, and the cursors go between the two. */
function supply(view: EditorView, closers: [at: number, closer: string][], typed = ""): void {
  const changes = view.state.changes(closers.map(([from, closer]) => ({ from, insert: typed + closer })));
  const start = (at: number) => changes.mapPos(at, -1) + typed.length;
  const { ranges, mainIndex } = view.state.selection;
  view.dispatch({
    changes,
    selection: EditorSelection.create(
      ranges.map(({ head }) => EditorSelection.cursor(start(head))),
      mainIndex,
    ),
    effects: closers.map(([at, { length }]) => addSupplied.of({ from: start(at), to: start(at) + length })),
    userEvent: "input.closer",
  });
}

/** Supplies the closer of a CDATA section or a processing instruction as its opener is typed. */
function closeSection(view: EditorView, from: number, to: number, typed: string): boolean {
  if (from !== to || view.compositionStarted || view.state.selection.ranges.length > 1) return false;
  const before = view.state.sliceDoc(Math.max(0, from - "<![CDATA".length), from) + typed;
  const closer = Object.entries(CLOSERS).find(([opener]) => before.endsWith(opener))?.[1];
  if (closer) supply(view, [[from, closer]], typed);
  return closer !== undefined;
}

/** What has been typed up to a cursor, if it is a draft that replaces no markup and is not in a comment. */
function draftBefore(view: EditorView, drafts: Draft[], head: number): string {
  const draft = drafts.find(({ shown }) => shown.from < head && head <= shown.to);
  const isRetyped = draft && /[<>]/.test(Binding.of(view).live.doc.slice(draft.from, draft.to));
  const text = draft && !isRetyped ? view.state.sliceDoc(draft.shown.from, head) : "";
  return text.lastIndexOf("<!--") > text.lastIndexOf("-->") ? "" : text;
}

/** The end tag that an element needs, if it was written `<a/>` and the tag at the cursor now lacks the slash. */
function closerOfOpened(view: EditorView, drafts: Draft[], head: number): [number, string] | undefined {
  const binding = Binding.of(view);
  const draft = drafts.find(({ shown }) => shown.from <= head && head <= shown.to + 1);
  const node = draft && binding.live.doc.nodeAt(draft.from);
  if (!draft || node?.kind !== "element" || node.content.to !== node.range.to - 1 || draft.to > node.range.to)
    return undefined;
  const from = draft.from === node.range.from ? draft.shown.from : binding.toViewOffset(node.range.from);
  const to = draft.shown.to + node.range.to - draft.to;
  const found = START_TAG.exec(view.state.sliceDoc(from, to));
  return found?.index === 0 ? [to, `</${found[1]}>`] : undefined;
}

/** The supplied closer that the person has made needless, by typing their own or by making the tag `<a/>` again. */
function redundantCloser({ state }: EditorView, typed: string, head: number): Span | undefined {
  const spans = state.field(supplied);
  const textOf = ({ from, to }: Span) => state.sliceDoc(from, to);
  if (state.sliceDoc(head - 1, head + 1) === "/>") return spans.find(({ from }) => from === head + 1);
  const isTypedOver = (span: Span) =>
    span.from === head &&
    state.sliceDoc(2 * head - span.to, head) === textOf(span) &&
    !textOf(span).startsWith("<");
  const endTag = END_TAG.exec(typed)?.[0];
  const alike = spans.filter((span) => textOf(span) === endTag);
  return spans.find(isTypedOver) ?? alike.find(({ from }) => from === head) ?? alike.at(-1);
}

/** Runs after the binding has tried to commit, so a tag that is still a draft is one that has no partner. */
function balanceTags({ view, state, transactions }: ViewUpdate): void {
  const was = (...events: string[]) =>
    transactions.some((tr) => events.some((event) => tr.isUserEvent(event)));
  const wasTyped = was("input.type", "input.complete");
  if (!(wasTyped || was("delete")) || view.state.doc !== state.doc || view.compositionStarted) return;
  const heads = state.selection.ranges
    .map(({ head }) => head)
    .filter((head) => state.sliceDoc(head - 1, head + 1).includes(">"));
  const drafts = heads.length > 0 ? Binding.of(view).drafts : [];
  const closers: [number, string][] = [];
  const redundant = new Set<Span | undefined>();
  for (const head of heads) {
    const typed = wasTyped ? draftBefore(view, drafts, head) : "";
    const name = START_TAG.exec(typed)?.[1];
    const closer: [number, string] | undefined = name
      ? [head, `</${name}>`]
      : closerOfOpened(view, drafts, head);
    if (closer) closers.push(closer);
    else if (wasTyped && /[>/]/.test(state.sliceDoc(head - 1, head)))
      redundant.add(redundantCloser(view, typed, head));
  }
  const changes = [...redundant].filter((span) => span !== undefined);
  if (closers.length > 0) supply(view, closers);
  else if (changes.length > 0) view.dispatch({ changes, userEvent: "input.closer" });
}

export const closingTags = [
  supplied,
  EditorView.inputHandler.of(closeSection),
  EditorView.updateListener.of(balanceTags),
];
