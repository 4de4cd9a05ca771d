// Ctrl-click on a pointer, completion of what pointers name, and the place that the page's address names.
import type { CompletionContext } from "@codemirror/autocomplete";
import { EditorState } from "@codemirror/state";
import { EditorView } from "@codemirror/view";
import type { Editor, Feature } from "../../editor/editor.js";
import { Project } from "../../project/project.js";
import { sleep } from "../../ui/timing.js";
import { follow, isLikelyPointer, pointerAt, selectId } from "./follow.js";
import { completeTarget } from "./targets.js";

/** How long to wait for the server's text, since a stored copy may not have the place yet. */
const CATCH_UP_MS = 1000;

/** Goes to the `id`, or the `line` and `column`, in the address. */
async function goToPlace(editor: Editor): Promise<void> {
  const url = new URL(location.href);
  const [id, line, column, length] = ["id", "line", "column", "length"].map((key) => {
    const value = url.searchParams.get(key);
    url.searchParams.delete(key);
    return value;
  });
  if (!id && !line) return;
  history.replaceState(history.state, "", url);
  let hasMoved = false;
  editor.onInteraction(() => {
    hasMoved = true;
  });
  await Promise.race([editor.live.saved().catch(() => {}), sleep(CATCH_UP_MS)]);
  if (hasMoved) return;
  if (id) return void (selectId(editor, id) || editor.notices.toast(`No element here has the id ${id}.`));
  const { doc } = editor.view.state;
  const within = (text: string | null | undefined, min: number, max: number) =>
    Math.max(min, Math.min(max, Math.floor(Number(text)) || 0));
  const { from, to } = doc.line(within(line, 1, doc.lines));
  const anchor = from + within(column, 1, to - from + 1) - 1;
  const selection = { anchor, head: anchor + within(length, 0, doc.length - anchor) };
  editor.view.dispatch({ selection, effects: EditorView.scrollIntoView(anchor, { y: "center" }) });
}

export const pointers: Feature = {
  setup(editor) {
    const { project } = Project.around(editor.live) ?? {};
    const sources = [
      { autocomplete: (context: CompletionContext) => completeTarget(editor, project, context) },
    ];
    const mousedown = (event: MouseEvent, view: EditorView) => {
      const at = (event.ctrlKey || event.metaKey) && event.button === 0 ? view.posAtCoords(event) : null;
      const pointer = at === null ? undefined : pointerAt(editor, at);
      // Any other Ctrl-click adds a cursor.
      if (!pointer || !isLikelyPointer(pointer)) return false;
      void editor.run({ title: "Follow", run: () => follow(editor, pointer) });
      return true;
    };
    editor.addExtension([
      EditorState.languageData.of(() => sources),
      EditorView.domEventHandlers({ mousedown }),
    ]);
    editor.addCommand({
      title: "Follow the link at the cursor",
      key: "Mod-Shift-Enter",
      run() {
        const pointer = pointerAt(editor, editor.view.state.selection.main.head);
        if (!pointer?.value) throw new Error("the cursor is not in an attribute's value");
        return follow(editor, pointer);
      },
    });
    if (editor.host.standalone) void goToPlace(editor);
  },
};
