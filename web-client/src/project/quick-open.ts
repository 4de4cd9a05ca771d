// Opens a project's file by a few letters of its path.
import { baseName } from "../api.js";
import { hasWords, showChooser } from "../ui/chooser.js";
import { h } from "../ui/dom.js";
import { folderOf } from "./paths.js";
import type { Entry, Project } from "./project.js";

const MAX_LISTED = 50;

/** The dialog opens before the list arrives, so that the first keys do not go into a document. */
export async function quickOpen(parent: Element, project: Project): Promise<void> {
  let files: Entry[] = [];
  const input = showChooser<Entry>(parent, {
    label: "Go to file",
    find(typed) {
      const rank = ({ path }: Entry) => (hasWords(baseName(path), typed) ? baseName(path).length : Infinity);
      const found = files.filter(({ path }) => hasWords(path, typed));
      return (typed ? found.sort((a, b) => rank(a) - rank(b) || 0) : found).slice(0, MAX_LISTED);
    },
    draw: ({ path }) => [h("bdi", {}, baseName(path)), h("bdi", { className: "muted" }, folderOf(path))],
    choose: (entry) => location.assign(project.linkToEntry(entry)),
  });
  files = (await project.entries()).filter(({ kind }) => kind !== "folder");
  input.dispatchEvent(new Event("input"));
}
