// The script of the start page, which lists, uploads and restores documents.
import { Api, ApiError, parseLink } from "../api.js";
import { OfflineStore } from "../offline/store.js";
import { askText, showDialog } from "../ui/dialog.js";
import { button, fill, h, icon, iconButton, withCode } from "../ui/dom.js";
import { fullTime, messageOf, relativeTime } from "../ui/format.js";
import { icons } from "../ui/icons.js";
import { authorName } from "../ui/preferences.js";
import { registerServiceWorker } from "./offline.js";
import { findToken, saveToken } from "./tokens.js";
import { upload } from "./upload.js";

interface DocumentEntry {
  id: string;
  name: string;
  length: number;
  modified: number;
}

interface Page {
  documents: DocumentEntry[];
  next: string | null;
}

const BLANK = '<?xml version="1.0" encoding="UTF-8"?>\n<document>\n  \n</document>\n';

const server = new URL(".", location.href);
const api = new Api(server, findToken(server), authorName());

function find<E extends HTMLElement>(selector: string): E {
  return document.querySelector(selector) as E;
}

function showError(message: string, action?: HTMLElement): void {
  find("#messages").append(h("p", { className: "error", role: "alert" }, ...withCode(message), " ", action));
}

/** Makes a click handler that runs a request, and then reloads the lists. */
function thenRefresh(request: () => Promise<unknown>): () => Promise<void> {
  return async () => {
    fill(find("#messages"));
    await request().catch((error) => showError(`That did not work: ${messageOf(error)}.`));
    await list();
  };
}

async function restore({ id, name }: DocumentEntry): Promise<unknown> {
  const send = (name: string) => api.send("POST", `trash/${id}/restore`, undefined, { name });
  return send(name).catch(async (error) => {
    if (!(error instanceof ApiError && error.status === 409)) throw error;
    const other = await askText(document.body, {
      title: "That name is taken",
      label: "Restore as",
      accept: "Restore",
      value: name,
    });
    return other && send(other);
  });
}

async function deleteForGood({ id, name }: DocumentEntry): Promise<void> {
  const body = [h("p", {}, `${name} and its history cannot be brought back after this.`)];
  if (await showDialog(document.body, { title: "Delete for good?", body, accept: "Delete for good" })) {
    await api.send("DELETE", `trash/${id}`);
  }
}

function trashRow(entry: DocumentEntry): HTMLElement {
  const name = h("span", { className: "name" }, h("bdi", {}, entry.name));
  const remove = iconButton(
    `Delete ${entry.name} for good`,
    icons.trash,
    thenRefresh(() => deleteForGood(entry)),
  );
  return h(
    "li",
    {},
    name,
    button(
      "Restore",
      thenRefresh(() => restore(entry)),
    ),
    remove,
  );
}

async function listTrash(): Promise<void> {
  const rows = (await api.getAll<DocumentEntry>("trash", "documents")).map(trashRow);
  fill(find("#trash ul"), ...rows);
  find("#trash").hidden = rows.length === 0;
}

function row(name: string, about: string, title = ""): HTMLElement {
  const link = h("a", { href: api.link(name), className: "name" }, h("bdi", {}, name));
  return h("li", {}, icon(icons.file), link, h("span", { className: "muted", title }, about));
}

function documentRow({ name, length, modified }: DocumentEntry): HTMLElement {
  const size = length.toLocaleString("en", { notation: "compact" });
  return row(name, `${size} characters · ${relativeTime(modified)}`, fullTime(modified));
}

/** Lists the documents that this browser has a copy of, for when the server cannot be reached. */
async function listStored(): Promise<void> {
  const copies = await OfflineStore.open().then(
    (store) => store.copies(),
    () => [],
  );
  const names = new Set(
    copies
      .map(({ link }) => parseLink(link))
      .flatMap((it) => (it.server.href === server.href ? it.name : [])),
  );
  fill(find("#documents ul"), ...[...names].map((name) => row(name, "Stored in this browser")));
  find("#documents").hidden = names.size === 0;
}

async function list(after?: string): Promise<void> {
  try {
    const { documents, next } = await api.get<Page>("docs", { after });
    const rows = find("#documents ul");
    fill(rows, ...(after ? rows.children : []), ...documents.map(documentRow));
    find("#documents").hidden = rows.childElementCount === 0;
    find("#more").hidden = next === null;
    find("#more").onclick = () => list(next ?? undefined);
    await listTrash();
  } catch (error) {
    const closed = error instanceof ApiError && [401, 403].includes(error.status);
    find("#create").hidden = closed;
    if (closed)
      showError("This server is private. Open a link that you were given.", button("Enter a token", signIn));
    else showError(`The documents could not be listed: ${messageOf(error)}.`);
    if (!(error instanceof ApiError)) await listStored();
  }
}

async function signIn(): Promise<void> {
  const label = "The admin token, which the server printed when it first started";
  const token = await askText(document.body, { title: "Sign in", label, accept: "Sign in" });
  if (!token) return;
  saveToken(server, "", token);
  history.replaceState(null, "");
  location.reload();
}

/** Uploads the files, and opens the document if there is just one. */
async function add(files: File[]): Promise<void> {
  fill(find("#messages"));
  for (const file of files) {
    const bar = h("progress", { value: 0 });
    const label = find("#messages").appendChild(h("label", {}, `Uploading ${file.name}…`, bar));
    try {
      // A bar with no value shows that the server is still reading the file.
      const name = await upload(api, file.name, file, (done) =>
        done < 1 ? bar.setAttribute("value", `${done}`) : bar.removeAttribute("value"),
      );
      if (files.length === 1) return location.assign(api.link(name));
    } catch (error) {
      showError(`${file.name} was not added: ${messageOf(error)}`);
    } finally {
      label.remove();
    }
  }
  await list();
}

const picker = find<HTMLInputElement>("#file");
picker.onchange = () => {
  void add([...(picker.files ?? [])]);
  picker.value = "";
};
find("#choose").onclick = () => picker.click();
find("#blank").onclick = () => add([new File([BLANK], "untitled.xml")]);
find("#sample").onclick = async () =>
  add([new File([await (await fetch("assets/sample.xml")).blob()], "sample.xml")]);

document.ondragover = (event) => {
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  void add([...(event.dataTransfer?.files ?? [])]);
};

// `pageshow` also fires on going back from a new document, which must then be in the list.
window.onpageshow = () => list();
registerServiceWorker(server);
