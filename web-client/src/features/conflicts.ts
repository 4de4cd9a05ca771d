// Shows a banner with both texts for each conflict that a pull or a save in the work tree has left.
import { ViewPlugin } from "@codemirror/view";
import { docPath, splitName } from "../api.js";
import type { Editor, Feature } from "../editor/editor.js";
import { isConnected, whileSaving } from "../status.js";
import type { Span } from "../types.js";
import { button, h } from "../ui/dom.js";
import { shorten } from "../ui/format.js";
import { poll } from "../ui/timing.js";

/** A conflict that leaves the text as it was comes with no edit, so the server has to be asked. */
const POLL_MS = 3000;
const MAX_BANNERS = 2;
const MAX_QUOTE_LENGTH = 4000;

interface Conflict {
  id: string;
  author: string;
  anchors: [string, string];
  ours: string;
  theirs: string;
  stands: string;
}

function spanOf({ doc }: Editor, { anchors }: Conflict): Span | undefined {
  const [from, to] = anchors.map((anchor) => doc.resolve(anchor));
  return from === undefined || to === undefined ? undefined : { from, to: Math.max(from, to) };
}

function isAsMerged(editor: Editor, conflict: Conflict): boolean {
  const span = spanOf(editor, conflict);
  return span !== undefined && editor.doc.slice(span.from, span.to) === conflict.stands;
}

/** `dismiss` tells the server that the conflict has been dealt with. */
function showBanner(
  editor: Editor,
  conflict: Conflict,
  hasMore: boolean,
  dismiss: () => Promise<void>,
): void {
  const { doc, view, binding, session } = editor;
  const choose = (text: string) => async () => {
    binding.commitBatchedKeys();
    const span = spanOf(editor, conflict);
    if (!span || !isAsMerged(editor, conflict))
      throw new Error("the text has been edited since, so change it by hand");
    if (text !== conflict.stands) doc.edit(span.from, span.to, text);
    await dismiss();
  };
  const side = (label: string, text: string) =>
    h(
      "div",
      { className: "conflict-side", role: "group", ariaLabel: label },
      h("b", {}, label),
      text
        ? h("q", { dir: "auto" }, shorten(text, MAX_QUOTE_LENGTH))
        : h("q", { className: "muted" }, "(nothing)"),
      !session.readOnly &&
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
    ...(session.readOnly ? [] : [button("Keep as it is", () => editor.attempt(dismiss))]),
  );
}

export const conflicts: Feature = {
  setup(editor) {
    const { live, notices } = editor;
    let shown: Conflict[] = [];

    async function refresh(): Promise<void> {
      if (!splitName(live.name) || !isConnected(live)) return;
      const route = docPath(live.name, "conflicts");
      type Page = { conflicts: Conflict[]; next: string | null };
      const page = await live.api.get<Page>(route, { limit: MAX_BANNERS }).catch(() => undefined);
      if (!page) return;
      for (const { id } of shown)
        if (!page.conflicts.some((other) => other.id === id)) notices.banner(`conflict ${id}`);
      shown = page.conflicts;
      for (const conflict of shown) {
        const dismiss = async () => {
          await whileSaving(live);
          await live.api.send("DELETE", `${route}/${conflict.id}`);
          await refresh();
        };
        showBanner(editor, conflict, page.next !== null && conflict === shown.at(-1), dismiss);
      }
    }

    const destroy = poll(POLL_MS, refresh);
    editor.addExtension(ViewPlugin.define(() => ({ destroy })));
    void live.saved().then(refresh, () => {});
  },
};
