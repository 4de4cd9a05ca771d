// The panel with the project's tree, and the commands that lead to its other files.
import styles from "../../../static/styles/files.css";
import { splitName } from "../api.js";
import type { Editor, Feature } from "../editor/editor.js";
import { FileActions } from "../project/file-actions.js";
import { FileTree } from "../project/file-tree.js";
import { folderOf } from "../project/paths.js";
import { Project } from "../project/project.js";
import { quickOpen } from "../project/quick-open.js";
import { h, iconButton } from "../ui/dom.js";
import { icons } from "../ui/icons.js";
import { poll } from "../ui/timing.js";

const POLL_MS = 3000;

function openPanel(editor: Editor, project: Project, body: HTMLElement): () => void {
  const path = () => splitName(editor.live.name)?.path ?? "";
  const tree = new FileTree(project, path);
  const goToFile = iconButton("Go to file", icons.search, () =>
    editor.attempt(() => quickOpen(editor.dom, project)),
  );
  const tools = h("div", { className: "files-tools" }, goToFile);
  body.append(tools, tree.dom);
  const actions = new FileActions(project, tree, {
    dom: editor.dom,
    attempt: (action) => editor.attempt(action),
    notify: (message, ...buttons) => editor.notices.toast(message, ...buttons),
  });
  if (editor.live.canEdit) {
    tree.onMenu = (entry) => actions.showMenu(entry);
    tools.append(
      iconButton("New document", icons.add, () =>
        editor.attempt(() => actions.addDocument(folderOf(path()))),
      ),
    );
  }
  return poll(POLL_MS, async () => tree.update(await project.summary().catch(() => undefined)));
}

export const projectFiles: Feature = {
  styles,
  setup(editor) {
    const { project } = Project.around(editor.live) ?? {};
    if (!project || !editor.host.standalone) return;
    editor.panels.add({
      title: "Files",
      icon: icons.folder,
      side: "left",
      initial: true,
      open: (body) => openPanel(editor, project, body),
    });
    editor.addCommand({ title: "Go to file", key: "Mod-p", run: () => quickOpen(editor.dom, project) });
    editor.addCommand({
      title: "Search all files",
      run: () => location.assign(`${project.link}?tab=Search`),
    });
  },
};
