// Lists the projects and documents that the person may open, and the deleted ones.
import { type Access, Api, ApiError, docPath, hasStatus, splitName } from "../../api.js";
import { storedCopies } from "../../offline/store.js";
import { Project } from "../../project/project.js";
import { askText } from "../../ui/dialog.js";
import { button, type Child, fill, h, icon, iconButton } from "../../ui/dom.js";
import { fullTime, messageOf, relativeTime } from "../../ui/format.js";
import { icons } from "../../ui/icons.js";
import { confirmPurge, restoreAs } from "../../ui/trash-dialogs.js";
import { find, server } from "../address.js";
import { invitations, saveToken } from "../tokens.js";
import { api, messages, showError } from "./page.js";

interface Named {
  id: string;
  name: string;
}

interface Page {
  documents: (Named & { length: number; modified: number })[];
  next: string | null;
}

/** Makes a click handler that runs a request, and then reloads the lists. */
function thenRefresh(request: () => Promise<unknown>): () => Promise<void> {
  return async () => {
    fill(messages);
    await request().catch((error) => showError(`That did not work: ${messageOf(error)}.`));
    await list();
  };
}

function show(section: string, rows: Element[]): void {
  fill(find(`${section} ul`), ...rows);
  find(section).hidden = rows.length === 0;
}

function documentRow(name: string, about: string, title = ""): HTMLElement {
  const link = h("a", { href: api.link(name), className: "name" }, h("bdi", {}, name));
  return h("li", {}, icon(icons.file), link, h("span", { className: "muted", title }, about));
}

function projectRow(name: string, isAdmin = false): HTMLElement {
  const project = new Project(api, name);
  const remove: Child =
    isAdmin &&
    iconButton(
      `Delete ${name}`,
      icons.trash,
      thenRefresh(() => api.send("DELETE", project.route())),
    );
  return h(
    "li",
    {},
    icon(icons.folder),
    h("a", { href: project.link, className: "name" }, h("bdi", {}, name)),
    remove,
  );
}

/** `trash` is the route of the documents' trash or the projects'. */
function trashRow(trash: string, outline: string, { id, name }: Named): HTMLElement {
  const route = `${trash}/${id}`;
  const restore = () =>
    restoreAs(document.body, name, (name) => api.send("POST", `${route}/restore`, undefined, { name }));
  const purge = async () => (await confirmPurge(document.body, name)) && api.send("DELETE", route);
  return h(
    "li",
    {},
    icon(outline),
    h("span", { className: "name" }, h("bdi", {}, name)),
    button("Restore", thenRefresh(restore)),
    iconButton(`Delete ${name} for good`, icons.trash, thenRefresh(purge)),
  );
}

async function listTrash(): Promise<void> {
  const [documents, { projects }] = await Promise.all([
    api.getAll<Named>("trash", "documents"),
    api.get<{ projects: Named[] }>("deleted-projects"),
  ]);
  show("#trash", [
    ...projects.map((project) => trashRow("deleted-projects", icons.folder, project)),
    ...documents.map((document) => trashRow("trash", icons.file, document)),
  ]);
}

async function projectsOf(api: Api): Promise<string[]> {
  return (await api.get<{ projects: Named[] }>("projects")).projects.map(({ name }) => name);
}

/** Lists what the links that were opened in this browser still open. Returns whether there is any. */
async function listInvitations(): Promise<boolean> {
  const [projects, documents] = [new Set(await projectsOf(api).catch(() => [])), [] as string[]];
  const check = async ({ scope, token }: ReturnType<typeof invitations>[number]) => {
    const invited = new Api(server, token);
    if (scope.endsWith("/")) for (const name of await projectsOf(invited)) projects.add(name);
    else await invited.get(docPath(scope, "versions"), { limit: 1 }).then(() => documents.push(scope));
  };
  await Promise.allSettled(invitations().map(check));
  const lone = documents.filter((name) => !projects.has(`${splitName(name)?.project}`));
  show(
    "#projects",
    [...projects].sort().map((name) => projectRow(name)),
  );
  show(
    "#documents",
    lone.sort().map((name) => documentRow(name, "Shared with you")),
  );
  return projects.size + lone.length > 0;
}

/** Lists what this browser has a copy of, for when the server cannot be reached. */
async function listStored(): Promise<void> {
  const names = [...new Set((await storedCopies(server)).map(({ name }) => name))];
  const projects = new Set(names.flatMap((name) => splitName(name)?.project ?? []));
  show(
    "#projects",
    [...projects].map((name) => projectRow(name)),
  );
  show(
    "#documents",
    names.map((name) => documentRow(name, "Stored in this browser")),
  );
}

async function listDocuments(after?: string): Promise<void> {
  const { documents, next } = await api.get<Page>("docs", { after });
  const rows = documents.map(({ name, length, modified }) => {
    const size = length.toLocaleString("en", { notation: "compact" });
    return documentRow(name, `${size} characters · ${relativeTime(modified)}`, fullTime(modified));
  });
  show("#documents", [...(after ? find("#documents ul").children : []), ...rows]);
  find("#more").hidden = next === null;
  find("#more").onclick = () => listDocuments(next ?? undefined).catch(showFailure);
}

function showFailure(error: unknown): void {
  showError(`The documents could not be listed: ${messageOf(error)}.`);
}

export async function list(): Promise<void> {
  try {
    const [{ role }, projects] = await Promise.all([
      api.get<Access>("session"),
      projectsOf(api),
      listDocuments(),
    ]);
    show(
      "#projects",
      projects.map((name) => projectRow(name, role === "admin")),
    );
    find("#create").hidden = role === "view";
    if (role === "admin") await listTrash();
  } catch (error) {
    const isClosed = hasStatus(error, 401, 403);
    find("#create").hidden = isClosed;
    if (!isClosed) showFailure(error);
    else if (await listInvitations()) fill(find("footer"), button("Enter a token", signIn, "quiet muted"));
    else
      showError("This server is private. Open a link that you were given.", button("Enter a token", signIn));
    if (!(error instanceof ApiError)) await listStored();
  }
}

async function signIn(): Promise<void> {
  const label = "The admin token, which the server printed when it first started";
  const token = await askText(document.body, { title: "Sign in", label, accept: "Sign in" });
  if (!token) return;
  saveToken("", token);
  history.replaceState(null, "");
  location.reload();
}
