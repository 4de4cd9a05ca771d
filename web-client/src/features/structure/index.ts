// The commands that edit structure, such as wrap, split, move and re-indent.
import { indentUnit } from "@codemirror/language";
import type { Command, Editor, Feature } from "../../editor/editor.js";
import { newTag } from "../../editor/vocabulary.js";
import type { XmlNode } from "../../tree.js";
import { askText } from "../../ui/dialog.js";
import { withProgress } from "../../ui/progress.js";
import { toggleComment } from "./comments.js";
import {
  addElement,
  deleteElement,
  isSelfClosing,
  joinElement,
  moveElement,
  sibling,
  splitElement,
} from "./layout.js";
import { reindent } from "./reindent.js";
import { wrap, wrapAgain } from "./wrap.js";

/** Puts the cursor at the start of an element's content, or for `<a/>`, on its name. */
export function putCursorIn(editor: Editor, element: XmlNode | undefined): void {
  if (!element) return;
  const { range, content } = element;
  const at = isSelfClosing(element) ? range.from + 1 : content.from;
  editor.session.select({ from: at, to: at });
}

function askName(editor: Editor, suggestions: string[], title: string, accept: string, value?: string) {
  return askText(editor.dom, { title, label: "Element name", accept, value, suggestions });
}

function add(requested: "inside" | "after") {
  return async (editor: Editor) => {
    const { element } = editor.session;
    const where = element.parent ? requested : "inside";
    const offset = where === "inside" ? element.content.to : element.range.to;
    const names = editor.vocabulary.elements({ from: offset, to: offset });
    const name = await askName(editor, names, `Add an element ${where} ${element.name}`, "Add");
    if (!name) return;
    const skeleton = editor.vocabulary.skeleton(newTag(name, where === "inside" ? element : element.parent));
    const at = addElement(editor.doc, skeleton, element, where, editor.view.state.facet(indentUnit));
    editor.session.select({ from: at, to: at });
  };
}

async function rename(editor: Editor): Promise<void> {
  const { element } = editor.session;
  const names = editor.vocabulary.elements(element.range, element.content);
  const name = await askName(editor, names, `Rename ${element.name}`, "Rename", element.name);
  if (name) element.rename(name);
}

function move(step: 1 | -1) {
  return (editor: Editor) => {
    const { element } = editor.session;
    const neighbour = sibling(editor.doc, element, step);
    if (!neighbour) return;
    moveElement(editor.doc, element, neighbour, step < 0 ? "before" : "after");
    putCursorIn(editor, element);
  };
}

async function indent({ doc, dom, session, view, notices }: Editor): Promise<void> {
  const { selection, element } = session;
  const top = selection.from < selection.to ? element : doc.root;
  const hasChanged = await withProgress(
    dom,
    "Re-indenting…",
    reindent(doc, top, view.state.facet(indentUnit)),
  );
  if (hasChanged === false) notices.toast("There is nothing to re-indent.");
}

type Action = Pick<Command, "title" | "key"> & { run(editor: Editor): unknown };

/** Each acts at the cursor, and is one change. */
export const ACTIONS = {
  wrap: { title: "Wrap the selection in an element", key: "Mod-e", run: wrap },
  wrapAgain: { title: "Wrap as last time", key: "F4", run: wrapAgain },
  unwrap: {
    title: "Unwrap: remove the tags, keep the content",
    key: "Mod-Shift-e",
    run: ({ session }) => session.element.unwrap(),
  },
  rename: { title: "Rename the element", key: "F2", run: rename },
  split: {
    title: "Split the element at the cursor",
    key: "Mod-Enter",
    run: (editor) =>
      putCursorIn(editor, splitElement(editor.doc, editor.session.element, editor.session.selection.from)),
  },
  join: {
    title: "Join with the next element",
    key: "Mod-j",
    run: ({ doc, session }) => joinElement(doc, session.element),
  },
  up: { title: "Move the element up", key: "Alt-ArrowUp", run: move(-1) },
  down: { title: "Move the element down", key: "Alt-ArrowDown", run: move(1) },
  addInside: { title: "Add an element inside", run: add("inside") },
  addAfter: { title: "Add an element after", key: "Alt-Enter", run: add("after") },
  remove: { title: "Delete the element", run: ({ doc, session }) => deleteElement(doc, session.element) },
  comment: { title: "Comment out, or uncomment", key: "Mod-/", run: toggleComment },
  indent: { title: "Re-indent", key: "Mod-Shift-l", run: indent },
} satisfies Record<string, Action>;

export function commandFor(editor: Editor, action: Action): Command {
  return { ...action, edits: true, run: () => action.run(editor) };
}

export const structure: Feature = {
  setup(editor) {
    for (const action of Object.values<Action>(ACTIONS)) editor.addCommand(commandFor(editor, action));
  },
};
