// Shows a banner with both texts for each conflict that a pull or a save in the work tree has left.
import type { Editor, Feature } from "../editor/editor.js";
import type { Span, Thread } from "../types.js";
import { button, type Child, h } from "../ui/dom.js";
import { shorten } from "../ui/format.js";
import { indentBefore } from "./structure/layout.js";

const MAX_BANNERS = 2;
const MAX_QUOTE_LENGTH = 4000;
/** How many words, tags and spaces are shown on each side of a difference. */
const CONTEXT_PARTS = 8;

type Conflict = Pick<Thread, "id" | "author"> & NonNullable<Thread["conflict"]>;

function spanOf({ live }: Editor, { id }: Conflict): Span | undefined {
  return live.threads.get(id)?.spans[0];
}

function isAsMerged(editor: Editor, conflict: Conflict): boolean {
  const span = spanOf(editor, conflict);
  return span !== undefined && editor.doc.slice(span.from, span.to) === conflict.stands;
}

/** A side's text, with the part in which it differs from the `other` marked, and only a little of what is around that. */
function quote(text: string, other: string): Child[] {
  const [own, others] = [text, other].map((side) => side.split(/(?=[\s<])|(?<=[\s>])/)) as [
    string[],
    string[],
  ];
  const shared = Math.min(own.length, others.length);
  let [head, tail] = [0, 0];
  while (head < shared && own[head] === others[head]) head++;
  while (head + tail < shared && own.at(-1 - tail) === others.at(-1 - tail)) tail++;
  const [start, end] = [Math.max(0, head - CONTEXT_PARTS), own.length - tail];
  const join = (from: number, to: number) => own.slice(from, to).join("").replace(/\s+/g, " ");
  return [
    start > 0 && "… ",
    join(start, head),
    h("mark", {}, shorten(own.slice(head, end).join(""), MAX_QUOTE_LENGTH)),
    join(end, end + CONTEXT_PARTS),
    tail > CONTEXT_PARTS && " …",
  ];
}

/** An element that comes back after one that begins its line begins a line too. */
function lineStartFor({ doc }: Editor, { from, to }: Span, text: string): string {
  const before = from === to && from > 0 && text.startsWith("<") ? doc.nodeAt(from - 1) : undefined;
  const endsLine =
    before?.range.to === from && /[\r\n]/.test(doc.slice(from, Math.min(from + 1, doc.length)));
  return endsLine ? indentBefore(doc, before) : "";
}

function showBanner(editor: Editor, conflict: Conflict, hasMore: boolean): void {
  const { doc, view, binding, session } = editor;
  const dismiss = () => editor.live.threads.resolve(conflict.id);
  const choose = (text: string) => () => {
    binding.commitBatchedKeys();
    const span = spanOf(editor, conflict);
    if (!span || !isAsMerged(editor, conflict))
      throw new Error("the text has been edited since, so change it by hand");
    if (text !== conflict.stands) doc.edit(span.from, span.to, lineStartFor(editor, span, text) + text);
    dismiss();
  };
  const side = (label: string, text: string, other: string) =>
    h(
      "div",
      { className: "conflict-side", role: "group", ariaLabel: label },
      h("b", {}, label, text === conflict.stands && h("div", { className: "muted" }, "in the text")),
      text ? h("q", { dir: "auto" }, ...quote(text, other)) : h("q", { className: "muted" }, "(nothing)"),
      session.isEditor &&
        !editor.live.suggesting &&
        isAsMerged(editor, conflict) &&
        button("Use this", () => editor.attempt(choose(text))),
    );
  const showWhere = () => {
    const span = spanOf(editor, conflict);
    if (span) session.select(span);
    editor.focus();
  };
  const span = spanOf(editor, conflict);
  const where = span ? ` at line ${view.state.doc.lineAt(binding.toViewOffset(span.from)).number}` : "";
  const isPull = conflict.author === "git";
  editor.notices.banner(
    `conflict ${conflict.id}`,
    [
      `${isPull ? "A pull" : `A save by ${conflict.author}`} conflicts with what was written here${where}.`,
      hasMore && " More conflicts follow.",
      side("Written here", conflict.ours, conflict.theirs),
      side(isPull ? "From the pull" : "From the save", conflict.theirs, conflict.ours),
    ],
    button("Show where", showWhere),
    ...(session.isEditor ? [button("Keep as it is", () => editor.attempt(dismiss))] : []),
  );
}

export const conflicts: Feature = {
  setup(editor) {
    const { live, notices } = editor;
    const open = new Map<string, Conflict>();

    function update(ids: string[], threads: Thread[]): void {
      const hasChanged = ids.some((id) => open.has(id)) || threads.some(({ conflict }) => conflict);
      if (!hasChanged) return;
      for (const id of ids) if (open.delete(id)) notices.banner(`conflict ${id}`);
      for (const { id, author, state, conflict } of threads)
        if (conflict && state === "open") open.set(id, { id, author, ...conflict });
      for (const [index, conflict] of [...open.values()].entries()) {
        if (index < MAX_BANNERS)
          showBanner(editor, conflict, index === MAX_BANNERS - 1 && open.size > MAX_BANNERS);
        else notices.banner(`conflict ${conflict.id}`);
      }
    }

    update([], live.threads.list());
    live.threads.on("change", (ids) => update(ids, live.doc.replica.threads(ids, false)));
  },
};
