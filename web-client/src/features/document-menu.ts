// The admin's commands to rename, duplicate and delete the document.
import { docPath } from "../api.js";
import type { Editor, Feature } from "../editor/editor.js";
import { whileSaving } from "../status.js";
import { askText } from "../ui/dialog.js";
import { button, h, iconButton } from "../ui/dom.js";
import { icons } from "../ui/icons.js";
import { chooseCommand } from "./palette.js";

async function rename({ live, dom }: Editor): Promise<void> {
  const name = await askText(dom, {
    title: "Rename the document",
    label: "Name",
    accept: "Rename",
    value: live.name,
  });
  if (name && name !== live.name) await live.api.send("POST", docPath(live.name, "rename"), { name });
}

async function duplicate({ live, dom, notices }: Editor): Promise<void> {
  const value = live.name.replace(/(\.[^.]*)?$/, "-copy$1");
  const name = await askText(dom, {
    title: "Duplicate the document",
    label: "Name",
    accept: "Duplicate",
    value,
  });
  if (!name) return;
  await whileSaving(live);
  await live.api.send("POST", docPath(live.name, "duplicate"), { name });
  notices.toast("The copy is ready.", h("a", { href: live.api.link(name) }, `Open ${name}`));
}

async function remove(editor: Editor): Promise<void> {
  const { live, notices } = editor;
  const here = live.others.length > 0 ? "Others have it open. " : "";
  if (!(await editor.confirm(`${here}It can be restored from the start page.`, "Delete"))) return;
  await whileSaving(live);
  const { id } = await live.api.send<{ id: string }>("DELETE", docPath(live.name));
  const restore = async () => {
    await live.api.send("POST", `trash/${id}/restore`);
    live.retry();
  };
  notices.toast(
    `${live.name} was deleted.`,
    button("Restore", () => editor.attempt(restore)),
  );
}

export const documentMenu: Feature = {
  async setup(editor) {
    if (!editor.host.standalone || (await editor.access())?.role !== "admin") return;
    const commands = [
      { title: "Rename the document", run: () => rename(editor) },
      { title: "Duplicate the document", run: () => duplicate(editor) },
      { title: "Delete the document", run: () => remove(editor) },
    ];
    for (const command of commands) editor.addCommand(command);
    const menu = iconButton("Document", icons.menu, () => chooseCommand(editor, "Document", commands));
    editor.slots.title.querySelector(".name")?.after(menu);
  },
};
