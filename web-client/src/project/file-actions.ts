// Making, moving and deleting a project's files and folders, with the dialogs that ask how.
import { hasStatus } from "../api.js";
import { hasWords, showChooser } from "../ui/chooser.js";
import { askText } from "../ui/dialog.js";
import { button } from "../ui/dom.js";
import type { FileTree } from "./file-tree.js";
import { folderOf, pathIn } from "./paths.js";
import type { Entry, Project } from "./project.js";
import { BLANK, putFile } from "./upload.js";

/** What the actions need from the page that they are on. */
export interface ActionHost {
  dom: Element;
  /** Runs an action, and shows the person why if it fails. */
  attempt(action: () => unknown): Promise<void>;
  notify(message: string, ...actions: HTMLElement[]): void;
}

export interface Action {
  title: string;
  run(): unknown;
}

export class FileActions {
  constructor(
    private readonly project: Project,
    private readonly tree: FileTree,
    private readonly host: ActionHost,
  ) {}

  /** Offers all that can be done with an entry, and the page's own `others`. */
  showMenu({ path, kind }: Entry, ...others: Action[]): void {
    const folder = kind === "folder" ? path : folderOf(path);
    const actions = [
      { title: "Rename or move", run: () => this.move(path) },
      { title: "Delete", run: () => this.remove(path) },
      { title: "New document here", run: () => this.addDocument(folder) },
      { title: "New folder here", run: () => this.addFolder(folder) },
      ...others,
    ];
    showChooser<Action>(this.host.dom, {
      label: path,
      find: (typed) => actions.filter(({ title }) => hasWords(title, typed)),
      draw: ({ title }) => [title],
      choose: ({ run }) => void this.host.attempt(run),
    });
  }

  async addDocument(folder: string): Promise<void> {
    const path = await this.askPath("New document", "Create", pathIn(folder, "untitled.xml"));
    if (!path) return;
    await putFile(this.project, path, new Blob([BLANK]), { "If-None-Match": "*" }).catch((error) => {
      throw hasStatus(error, 412) ? new Error(`${path} exists`) : error;
    });
    location.assign(this.project.linkTo(path));
  }

  async addFolder(folder: string): Promise<void> {
    const path = await this.askPath("New folder", "Create", pathIn(folder, "folder"));
    if (!path) return;
    await this.project.api.send("POST", this.project.route("folders"), { path });
    await this.tree.expand(folderOf(path));
  }

  private async move(from: string): Promise<void> {
    const to = await this.askPath("Rename or move", "Move", from);
    if (!to || to === from) return;
    await this.project.api.send("POST", this.project.route("move"), { from, to });
    await this.tree.expand(folderOf(to));
  }

  private async remove(path: string): Promise<void> {
    const { project, tree, host } = this;
    const { id } = await project.api.send<{ id: string }>("DELETE", project.fileRoute(path));
    const restore = () =>
      project.api.send("POST", project.route("trash", id, "restore")).then(() => tree.load());
    host.notify(
      `${path} is in the project's trash.`,
      button("Restore", () => host.attempt(restore)),
    );
    await tree.load();
  }

  private askPath(title: string, accept: string, value: string): Promise<string | undefined> {
    const selectFrom = value.lastIndexOf("/") + 1;
    return askText(this.host.dom, { title, label: "Path in the project", accept, value, selectFrom });
  }
}
