// Shows a banner with both texts for each conflict that a pull or a save in the work tree has left.
import type { Editor, Feature } from "../editor/editor.js";
import type { Span, Thread } from "../types.js";
import { button, h } from "../ui/dom.js";
import { shorten } from "../ui/format.js";

const MAX_BANNERS = 2;
const MAX_QUOTE_LENGTH = 4000;

type Conflict = Pick<Thread, "id" | "author"> & NonNullable<Thread["conflict"]>;

function spanOf({ live }: Editor, { id }: Conflict): Span | undefined {
  return live.threads.get(id)?.spans[0];
}

function isAsMerged(editor: Editor, conflict: Conflict): boolean {
  const span = spanOf(editor, conflict);
  return span !== undefined && editor.doc.slice(span.from, span.to) === conflict.stands;
}

function showBanner(editor: Editor, conflict: Conflict, hasMore: boolean): void {
  const { doc, view, binding, session } = editor;
  const dismiss = () => editor.live.threads.resolve(conflict.id);
  const choose = (text: string) => () => {
    binding.commitBatchedKeys();
    const span = spanOf(editor, conflict);
    if (!span || !isAsMerged(editor, conflict))
      throw new Error("the text has been edited since, so change it by hand");
    if (text !== conflict.stands) doc.edit(span.from, span.to, text);
    dismiss();
  };
  const side = (label: string, text: string) =>
    h(
      "div",
      { className: "conflict-side", role: "group", ariaLabel: label },
      h("b", {}, label),
      text
        ? h("q", { dir: "auto" }, shorten(text, MAX_QUOTE_LENGTH))
        : h("q", { className: "muted" }, "(nothing)"),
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
      side("Written here", conflict.ours),
      side(isPull ? "From the pull" : "From the save", conflict.theirs),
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
