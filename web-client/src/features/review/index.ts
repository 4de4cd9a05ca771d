// Comments and suggestions: their commands, and when to draw them again.
import { EditorView, ViewPlugin } from "@codemirror/view";
import styles from "../../../../static/styles/review.css";
import { baseName, docPath } from "../../api.js";
import { offerUnplacedText } from "../../codemirror/unplaced-text.js";
import type { Editor, Feature } from "../../editor/editor.js";
import { isConnected } from "../../status.js";
import { iconButton, saveFile } from "../../ui/dom.js";
import { sentence } from "../../ui/format.js";
import { throttle } from "../../ui/timing.js";
import { reviewMarks } from "./marks.js";
import { addModeSwitch } from "./mode.js";
import { Review } from "./review.js";

const COMMENT_ICON = "M4 5h16v11h-9l-4 3.5V16H4zM12 8v5M9.5 10.5h5";
/** While people type, the cards follow the text this often. The marks in it follow at once. */
const AFTER_EDIT_MS = 1000;
const AFTER_SELECTION_MS = 80;

function addCommands(editor: Editor, review: Review): void {
  const { live, notices } = editor;
  const comment = {
    title: "Add a comment",
    key: "Mod-Alt-m",
    isOffered: () => live.canComment,
    run: () =>
      live.canComment
        ? review.compose()
        : notices.toast("You can view this document, but not comment on it."),
  };
  editor.addCommand(comment);
  const button = editor.slots.review.appendChild(
    iconButton(comment.title, COMMENT_ICON, () => editor.run(comment)),
  );
  // The selection stays as it is.
  button.onmousedown = (event) => event.preventDefault();
  const showIfAllowed = () => {
    editor.slots.review.hidden = !live.canComment;
  };
  live.on("status", showIfAllowed);
  showIfAllowed();
  editor.addCommand({ title: "Go to the next thread", key: "F9", run: () => review.step(1) });
  editor.addCommand({ title: "Go to the previous thread", key: "Shift-F9", run: () => review.step(-1) });
  editor.addCommand({
    title: "Show or hide comments and suggestions",
    run: () => editor.panels.toggle(review.panel),
  });
  editor.addCommand({
    title: "Download with comments and suggestions, for Oxygen",
    async run() {
      if (!isConnected(live)) throw new Error("the server writes that file, and you are offline");
      await live.saved();
      const file = await live.api.fetch(docPath(live.name), { review: "oxygen" });
      saveFile(baseName(live.name), await file.blob());
    },
  });
}

/** Opens the thread that the page's address names, once it has arrived. */
function followLink({ host }: Editor, review: Review): void {
  const id = host.standalone ? new URLSearchParams(location.search).get("thread") : null;
  if (!id) return;
  const stop = review.store.on("change", () => {
    if (!review.store.get(id)) return;
    stop();
    review.goTo(id, false);
  });
}

function keepDrawn(editor: Editor, review: Review): void {
  const { views, session, doc, live } = editor;
  const refresh = () => review.refreshSoon();
  const whenUsed = (action: () => void) => () => review.store.isEmpty || action();
  session.on("select", whenUsed(throttle(AFTER_SELECTION_MS, () => review.followCursor())));
  session.on("readOnly", refresh);
  doc.on("change", whenUsed(throttle(AFTER_EDIT_MS, refresh)));
  doc.on("displaced", refresh);
  views.addEventListener("scroll", refresh, { capture: true, passive: true });
  views.addEventListener("input", ({ target }) => (target as Element).closest(".review-card") && refresh());
  views.addEventListener("click", ({ target }) => {
    const { thread } = (target as Element).closest<HTMLElement>("[data-thread]")?.dataset ?? {};
    if (thread && review.store.get(thread))
      review.activate(thread, !live.suggesting || !review.store.get(thread)?.mine);
  });
  const [sizes, panes] = [new ResizeObserver(refresh), new MutationObserver(refresh)];
  sizes.observe(views);
  panes.observe(views, { childList: true, attributeFilter: ["class"] });
  const warnIfUnsent = (event: Event) => review.hasDraft && event.preventDefault();
  addEventListener("beforeunload", warnIfUnsent);
  const destroy = () => {
    sizes.disconnect();
    removeEventListener("beforeunload", warnIfUnsent);
  };
  editor.addExtension([
    reviewMarks,
    EditorView.updateListener.of(({ viewportMoved }) => viewportMoved && refresh()),
    ViewPlugin.define(() => ({ destroy })),
  ]);
}

export const review: Feature = {
  styles,
  setup(editor) {
    const review = new Review(editor);
    addModeSwitch(editor);
    addCommands(editor, review);
    editor.panels.add(review.panel);
    keepDrawn(editor, review);
    followLink(editor, review);
    editor.live.threads.on("denied", ({ reason, text }) => {
      editor.notices.toast(sentence(`That was not taken: ${reason}`));
      editor.view.dispatch({ effects: offerUnplacedText.of(text) });
    });
  },
};
