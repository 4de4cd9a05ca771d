// Earlier versions of the document: listing, naming, viewing and restoring them.
import { EditorState } from "@codemirror/state";
import { EditorView } from "@codemirror/view";
import { baseName, docPath } from "../../api.js";
import type { Editor } from "../../editor/editor.js";
import { xmlDisplay } from "../../editor/source.js";
import { whileSaving } from "../../status.js";
import { askText, showDialog } from "../../ui/dialog.js";
import { button, fill, h, iconButton, saveFile } from "../../ui/dom.js";
import { fullTime, messageOf } from "../../ui/format.js";
import { icons } from "../../ui/icons.js";

interface NamedVersion {
  label: string;
  author: string;
  time: number;
}

/** Gives a name to a version, by default the present one. */
async function nameVersion({ live, dom }: Editor, version?: string): Promise<void> {
  const label = await askText(dom, { title: "Name this version", label: "Name", accept: "Keep" });
  if (!label) return;
  await whileSaving(live);
  await live.api.send("PUT", docPath(live.name, "versions", label), undefined, { version });
}

/** Shows an earlier version, and offers to download or restore it. */
export async function viewVersion(
  editor: Editor,
  title: string,
  which: { version: string } | { label: string },
) {
  const { api, name } = editor.live;
  const [path, query] =
    "label" in which ? [docPath(name, "versions", which.label), {}] : [docPath(name), which];
  const doc = await (await api.fetch(path, { ...query, text: "" })).text();
  const label = EditorView.contentAttributes.of({ "aria-label": "XML of this version" });
  const root = editor.dom.getRootNode() as Document | ShadowRoot;
  const view = new EditorView({ doc, root, extensions: [xmlDisplay, EditorState.readOnly.of(true), label] });

  const download = async () => saveFile(baseName(name), await (await api.fetch(path, query)).blob());
  const actions = h(
    "div",
    { className: "actions" },
    button("Download", () => editor.attempt(download)),
    "version" in which &&
      editor.session.isEditor &&
      button("Name it…", () => editor.attempt(() => nameVersion(editor, which.version))),
  );
  const accept = editor.session.isEditor ? "Restore this version" : undefined;
  const top = editor.view.lineBlockAtHeight(editor.view.scrollDOM.scrollTop).from;
  const line = view.state.doc.line(Math.min(editor.view.state.doc.lineAt(top).number, view.state.doc.lines));
  view.dispatch({
    selection: { anchor: line.from },
    effects: EditorView.scrollIntoView(line.from, { y: "start" }),
  });
  const restore = await showDialog(editor.dom, {
    title,
    body: [actions, view.dom],
    accept,
    className: "version",
  });
  view.destroy();
  if (!restore) return;
  await api.send("POST", docPath(name, "restore"), which);
  editor.notices.toast("Restored, as a new change that can be undone from the history.");
}

/** Lists the named versions, which the server keeps however old they are. */
export function versionList(editor: Editor, parent: HTMLElement): void {
  const { live } = editor;
  const list = h("ul", { className: "history-list" });
  const thenReload = (action: () => Promise<unknown>) => () => editor.attempt(action).then(load);

  function row({ label, author, time }: NamedVersion): HTMLElement {
    const open = () => editor.attempt(() => viewVersion(editor, label, { label }));
    const remove = async () => {
      const warning = `Once “${label}” is older than the undo window, it cannot be brought back.`;
      if (await editor.confirm(warning, "Remove"))
        await live.api.send("DELETE", docPath(live.name, "versions", label));
    };
    const about = h("span", { className: "muted" }, [author, fullTime(time)].filter(Boolean).join(", "));
    return h(
      "li",
      { className: "named" },
      h(
        "button",
        { type: "button", className: "row-button history-row", onclick: open },
        h("strong", { dir: "auto" }, label),
        about,
      ),
      editor.session.isEditor && iconButton(`Remove ${label}`, icons.close, thenReload(remove)),
    );
  }

  async function load(): Promise<void> {
    try {
      const all = await live.api.getAll<NamedVersion>(docPath(live.name, "versions"), "versions");
      const none = h(
        "li",
        { className: "history-note" },
        "A named version is kept for good, however old it gets.",
      );
      fill(list, ...all.sort((a, b) => b.time - a.time).map(row), all.length === 0 && none);
    } catch (error) {
      fill(list, h("li", { className: "history-note" }, `Versions cannot be listed: ${messageOf(error)}.`));
    }
  }

  const name =
    editor.session.isEditor &&
    button(
      "Name the current version…",
      thenReload(() => nameVersion(editor)),
    );
  fill(parent, h("div", { className: "history-controls" }, name), list);
  void load();
}
