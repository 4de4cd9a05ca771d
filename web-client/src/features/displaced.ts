// Shows a banner for work that a concurrent change hid or overrode, until it is put back or dismissed.
import { EditorView } from "@codemirror/view";
import { hiddenCursor } from "../codemirror/hidden-cursor.js";
import type { Editor, Feature } from "../editor/editor.js";
import type { Displaced } from "../types.js";
import { button, type Child, h } from "../ui/dom.js";
import { shorten } from "../ui/format.js";
import { throttle } from "../ui/timing.js";

/** More would push the source off the screen. The rest are shown as these are dealt with. */
const MAX_BANNERS = 3;
const MAX_QUOTE_LENGTH = 4000;
const REFRESH_MS = 1000;

/** Says whose work it is, where it was, and who displaced it. */
function describe({ live, view, binding }: Editor, work: Displaced): string {
  const [isMine, isByMe] = [work.author === live.author, work.by === live.author];
  const [by, author] = [isByMe ? "You" : work.by || "Someone", isMine ? "you" : work.author || "someone"];
  const whose = isMine ? "your" : `${author}'s`;
  const line = `line ${view.state.doc.lineAt(binding.toViewOffset(work.offset)).number}`;
  const element = work.element ? `<${work.element}>` : "a comment";
  switch (work.kind) {
    case "hidden":
      return `${by} removed ${element} at ${line} at the same time as ${author} worked in it:`;
    case "wrap":
      return `${by} changed the same words at ${line}, so ${whose} wrap in ${element} was dropped:`;
    case "move":
      return `${by} made a change that overrides ${whose} move of ${element} to ${line}:`;
    case "value": {
      const what = work.attribute === "@tag" ? "the name" : work.attribute;
      if (work.text === "")
        return `${by} changed ${what} of ${element} at ${line} while ${author} removed or emptied it. The change was kept.`;
      return `${by} changed ${what} of ${element} at ${line} at the same time as ${author}, and ${whose} version was dropped:`;
    }
  }
}

/** Whether the box that keeps this person's keys is open about the same removal, and so stands in for the banner. */
function hasOpenBox({ doc, live, view }: Editor, { kind, author, offset }: Displaced): boolean {
  const box = view.state.field(hiddenCursor);
  return (
    box?.text !== undefined &&
    kind === "hidden" &&
    author === live.author &&
    doc.resolve(box.anchor) === offset
  );
}

export const displaced: Feature = {
  setup(editor) {
    const { doc, notices } = editor;
    let shown: string[] = [];

    function scrollIntoView(id: string): void {
      const offset = doc.displaced().find((work) => work.id === id)?.offset;
      if (offset !== undefined) editor.session.select({ from: offset, to: offset });
      editor.focus();
    }

    function showBanner(work: Displaced, more: number): void {
      const { id } = work;
      const runThenFocus = (action: () => unknown) => () => {
        void editor.attempt(action);
        editor.focus();
      };
      const message: Child[] = [
        describe(editor, work),
        work.text && h("q", { dir: "auto" }, shorten(work.text, MAX_QUOTE_LENGTH)),
        more > 0 && ` There ${more === 1 ? "is" : "are"} ${more} more.`,
      ];
      const putBack = button(
        work.text ? "Put back" : "Remove it after all",
        runThenFocus(() => doc.putBack(id)),
        "primary",
      );
      notices.banner(
        `displaced ${id}`,
        message,
        ...(editor.session.isEditor ? [putBack] : []),
        button("Show where", () => scrollIntoView(id)),
        button(
          "Dismiss",
          runThenFocus(() => doc.dismiss(id)),
        ),
      );
    }

    function show(): void {
      const all = doc.displaced().filter((work) => !hasOpenBox(editor, work));
      const first = all.slice(0, MAX_BANNERS);
      for (const id of shown) if (!first.some((work) => work.id === id)) notices.banner(`displaced ${id}`);
      for (const work of first) showBanner(work, work === first.at(-1) ? all.length - first.length : 0);
      shown = first.map(({ id }) => id);
    }

    // The line numbers move as people type.
    const showLater = throttle(REFRESH_MS, show);
    doc.on("change", () => shown.length > 0 && showLater());
    doc.on("displaced", show);
    editor.addExtension(
      EditorView.updateListener.of(({ startState, state }) => {
        if (startState.field(hiddenCursor) !== state.field(hiddenCursor)) show();
      }),
    );
    show();
  },
};
