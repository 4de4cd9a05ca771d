// The commands to rename, duplicate and delete the document. They are the admin's, and in a project any editor's.
import { docPath, splitName } from "../api.js";
import type { Editor, Feature } from "../editor/editor.js";
import { Project } from "../project/project.js";
import { whileSaving } from "../status.js";
import { askText } from "../ui/dialog.js";
import { button, h, iconButton } from "../ui/dom.js";
import { icons } from "../ui/icons.js";
import { chooseCommand } from "./palette.js";

async function rename({ live, dom }: Editor): Promise<void> {
  const value = splitName(live.name)?.path ?? live.name;
  const name = await askText(dom, {
    title: "Rename the document",
    label: "Name",
    accept: "Rename",
    value,
    selectFrom: value.lastIndexOf("/") + 1,
  });
  if (name && name !== value) await live.api.send("POST", docPath(live.name, "rename"), { name });
}

async function duplicate({ live, dom, notices }: Editor): Promise<void> {
  const { project, path = live.name } = Project.around(live) ?? {};
  const value = path.replace(/(\.[^./]*)?$/, "-copy$1");
  const name = await askText(dom, {
    title: "Duplicate the document",
    label: "Name",
    accept: "Duplicate",
    value,
  });
  if (!name) return;
  await whileSaving(live);
  await live.api.send("POST", docPath(live.name, "duplicate"), { name });
  notices.toast(
    "The copy is ready.",
    h("a", { href: project?.linkTo(name) ?? live.api.link(name) }, `Open ${name}`),
  );
}

async function remove(editor: Editor): Promise<void> {
  const { live, notices } = editor;
  const here = live.others.length > 0 ? "Others have it open. " : "";
  const { project } = Project.around(live) ?? {};
  const trash = project ? "the project's trash" : "the start page";
  if (!(await editor.confirm(`${here}It can be restored from ${trash}.`, "Delete"))) return;
  await whileSaving(live);
  const { id } = await live.api.send<{ id: string }>("DELETE", docPath(live.name));
  const restore = async () => {
    await live.api.send("POST", `${project?.route("trash") ?? "trash"}/${id}/restore`);
    live.retry();
  };
  notices.toast(
    `${live.name} was deleted.`,
    button("Restore", () => editor.attempt(restore)),
  );
}

async function moveIntoProject({ live, dom }: Editor): Promise<void> {
  const { projects } = await live.api.get<{ projects: { name: string }[] }>("projects");
  const suggestions = projects.map(({ name }) => name);
  const question = {
    title: "Move into a project",
    label: "Project, new or existing",
    accept: "Move",
    suggestions,
  };
  const name = await askText(dom, question);
  if (!name) return;
  const project = new Project(live.api, name);
  if (!suggestions.includes(name)) await live.api.send("PUT", project.route());
  await whileSaving(live);
  const path = live.name;
  await live.api.send("POST", project.route("adopt"), { document: path, path });
  location.assign(project.linkTo(path));
}

export const documentMenu: Feature = {
  async setup(editor) {
    const role = editor.host.standalone && (await editor.access())?.role;
    const isInProject = splitName(editor.live.name) !== undefined;
    if (role !== "admin" && !(role === "edit" && isInProject)) return;
    const commands = [
      { title: "Rename the document", run: () => rename(editor) },
      { title: "Duplicate the document", run: () => duplicate(editor) },
      { title: "Delete the document", run: () => remove(editor) },
      ...(isInProject
        ? []
        : [{ title: "Move the document into a project", run: () => moveIntoProject(editor) }]),
    ];
    for (const command of commands) editor.addCommand(command);
    const menu = iconButton("Document", icons.menu, () => chooseCommand(editor, "Document", commands));
    editor.slots.title.querySelector(".name")?.after(menu);
  },
};
