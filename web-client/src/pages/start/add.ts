// Makes a document of each file that is dropped or picked, and a project of each folder.
import { hasStatus } from "../../api.js";
import { Project } from "../../project/project.js";
import { noteList, type Picked, uploadAll } from "../../project/upload.js";
import { button, fill, h } from "../../ui/dom.js";
import { messageOf } from "../../ui/format.js";
import { api, messages, showError } from "./page.js";
import { upload } from "./upload.js";

const NAME_TAKEN = 409;
const ILL_FORMED = 422;

/** If there is just one thing, and nothing to say about it, this opens it. */
export async function add(picked: Picked[]): Promise<void> {
  fill(messages);
  const folders = new Map<string, Picked[]>();
  const files = picked.filter((one) => {
    const [folder = "", ...rest] = one.path.split("/");
    if (rest.length === 0) return true;
    if (!folders.has(folder)) folders.set(folder, []);
    folders.get(folder)?.push({ ...one, path: rest.join("/") });
    return false;
  });
  const isAlone = folders.size + files.length === 1;
  if (picked.length === 0) showError("There is no file in that.");
  for (const [name, content] of folders)
    await addProject(name, content, isAlone).catch((error) =>
      showError(`${name} was not added: ${messageOf(error)}`),
    );
  for (const one of files) {
    if ("file" in one) await addDocument(one.path, one.file, isAlone);
    else showError(`${one.path} was ${one.message}.`);
  }
}

async function addDocument(name: string, file: Blob, isAlone: boolean): Promise<void> {
  const bar = h("progress", { value: 0 });
  const label = messages.appendChild(h("label", {}, `Uploading ${name}…`, bar));
  try {
    // A bar with no value shows that the server is still reading the file.
    const given = await upload(api, name, file, (done) =>
      done < 1 ? bar.setAttribute("value", `${done}`) : bar.removeAttribute("value"),
    );
    if (isAlone) location.assign(api.link(given));
  } catch (error) {
    const isIllFormed = hasStatus(error, ILL_FORMED);
    showError(
      `${name} was not added: ${messageOf(error)}`,
      isIllFormed && button("Mend it", () => mend(name, file)),
    );
    if (isIllFormed && isAlone) await mend(name, file);
  } finally {
    label.remove();
  }
}

async function mend(name: string, file: Blob): Promise<void> {
  const share = async (mended: Blob) => location.assign(api.link(await upload(api, name, mended, () => {})));
  try {
    await (await import("../../project/mend-dialog.js")).showMendDialog(api, name, file, share);
  } catch (error) {
    showError(`${name} cannot be mended here: ${messageOf(error)}`);
  }
}

async function addProject(name: string, content: Picked[], isAlone: boolean): Promise<void> {
  const project = await createProject(name);
  const { notes } = await uploadAll(messages, project, content);
  if (isAlone && notes.length === 0) return location.assign(project.link);
  const link = h("a", { href: project.link }, `Open ${project.name}`);
  messages.append(
    h("div", { className: "notice", role: "status" }, "The project is ready. ", link, noteList(notes)),
  );
}

/** Adds a number to the name if that is taken. */
async function createProject(name: string): Promise<Project> {
  for (let copy = 1; ; copy++) {
    const project = new Project(api, copy === 1 ? name : `${name}-${copy}`);
    try {
      await api.send("PUT", project.route());
      return project;
    } catch (error) {
      if (!hasStatus(error, NAME_TAKEN)) throw error;
    }
  }
}
