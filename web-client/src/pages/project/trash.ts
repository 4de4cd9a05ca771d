// The tab with a project's deleted and replaced files.
import type { TreeEvent } from "../../project/project.js";
import { button, fill, h, iconButton } from "../../ui/dom.js";
import { icons } from "../../ui/icons.js";
import { confirmPurge, restoreAs } from "../../ui/trash-dialogs.js";
import { eventLine } from "./changes.js";
import type { Page, Tab } from "./tab.js";

export function trashTab({ project, attempt, dom: parent, isAdmin }: Page): Tab {
  const [{ api }, dom] = [project, h("div")];
  const thenShow = (action: () => Promise<unknown>) => () => attempt(() => action().then(show));

  function row(event: TreeEvent): HTMLElement {
    const route = project.route("trash", event.id);
    const restore = () =>
      restoreAs(parent, event.path, (path) => api.send("POST", `${route}/restore`, undefined, { path }));
    const purge = async () => (await confirmPurge(parent, event.path)) && api.send("DELETE", route);
    const line = eventLine(event);
    line.append(button("Restore", thenShow(restore)));
    if (isAdmin) line.append(iconButton(`Delete ${event.path} for good`, icons.trash, thenShow(purge)));
    return line;
  }

  async function show(): Promise<void> {
    const rows = (await api.getAll<TreeEvent>(project.route("trash"), "events")).map(row);
    fill(
      dom,
      rows.length > 0
        ? h("ul", { className: "rows" }, ...rows)
        : h("p", { className: "muted" }, "The trash is empty."),
    );
  }

  return { title: "Trash", dom, open: () => void attempt(show) };
}
