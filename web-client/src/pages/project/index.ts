// The script of a project's page, `/p/PROJECT`.
import { type Access, Api, ApiError, hasStatus } from "../../api.js";
import { FileActions } from "../../project/file-actions.js";
import { FileTree, face } from "../../project/file-tree.js";
import { pathIn } from "../../project/paths.js";
import { Project, type Summary, type Validity } from "../../project/project.js";
import { quickOpen } from "../../project/quick-open.js";
import { acceptDrops, noteList, type Picked, pickedFiles, uploadAll } from "../../project/upload.js";
import { showDialog } from "../../ui/dialog.js";
import { button, fill, h, iconButton, refill, saveFile } from "../../ui/dom.js";
import { count, messageOf, sentence } from "../../ui/format.js";
import { icons } from "../../ui/icons.js";
import { authorName } from "../../ui/preferences.js";
import { copyLink, manageLinks } from "../../ui/share-dialog.js";
import { poll, sleep } from "../../ui/timing.js";
import { find, nameInAddress, server } from "../address.js";
import { registerServiceWorker } from "../offline.js";
import { findToken } from "../tokens.js";
import { sendUnsentWork } from "../unsent.js";
import { changesTab } from "./changes.js";
import { gitTab } from "./git.js";
import { reviewTab } from "./review.js";
import { searchTab } from "./search.js";
import { showStoredFile } from "./stored-file.js";
import { errorLine, type Page, type Tab } from "./tab.js";
import { trashTab } from "./trash.js";
import { validityTab } from "./validity.js";

const POLL_MS = 2000;
const VALIDITY_POLL_MS = 5000;
/** While documents are still to be checked, the server gets this long for others between two requests. */
const VALIDITY_PAUSE_MS = 300;

const name = nameInAddress();
const api = new Api(server, findToken(`${name}/`), authorName());
const project = new Project(api, name);
const query = new URLSearchParams(location.search);
const messages = find("#messages");
const tree = new FileTree(project);

let showThreads: (summary: Summary) => void = () => {};

const page: Page = {
  project,
  dom: document.body,
  isAdmin: false,
  canEdit: false,
  async attempt(action) {
    fill(messages);
    try {
      await action();
    } catch (error) {
      fill(messages, errorLine(`That did not work: ${messageOf(error)}`));
    }
  },
  notify(message, ...actions) {
    fill(
      messages,
      h("div", { className: "notice actions" }, h("span", { className: "grow" }, message), ...actions),
    );
  },
};

function showTabs(tabs: Tab[]): void {
  let close: (() => void) | undefined;
  const switches = tabs.map((tab) => button(tab.title, () => choose(tab), "quiet"));
  function choose(tab: Tab | undefined): void {
    close?.();
    for (const [index, element] of switches.entries()) element.ariaPressed = `${tabs[index] === tab}`;
    fill(find("#tab"), tab?.dom);
    if (new URLSearchParams(location.search).get("tab") !== tab?.title)
      history.replaceState(history.state, "", tab === tabs[0] ? location.pathname : `?tab=${tab?.title}`);
    close = tab?.open();
  }
  fill(find("#tabs"), ...switches);
  choose(tabs.find(({ title }) => title === query.get("tab")) ?? tabs[0]);
}

async function upload(folder: string, picked: Picked[]): Promise<void> {
  const inFolder = picked.map((one) => ({ ...one, path: pathIn(folder, one.path) }));
  const { notes, taken } = await uploadAll(messages, project, inFolder);
  const left = taken.map(({ path }) => ({ path, message: "the project has this path already" }));
  const body = [
    noteList(left),
    h("p", {}, "A document keeps its history, and any other file goes to the trash."),
  ];
  const title = `Replace ${count(taken.length, "file")}?`;
  const replaces = taken.length > 0 && (await showDialog(page.dom, { title, body, accept: "Replace" }));
  notes.push(...(replaces ? (await uploadAll(messages, project, taken, true)).notes : left));
  fill(messages, h("div", { className: "notice" }, "The upload is done.", noteList(notes)));
  await tree.expand(folder);
}

function pickFiles(folder: string): void {
  const picker = find<HTMLInputElement>("#file");
  picker.onchange = () => {
    const picked = pickedFiles([...(picker.files ?? [])]);
    picker.value = "";
    void page.attempt(() => upload(folder, picked));
  };
  picker.click();
}

function offerEditing(): void {
  const actions = new FileActions(project, tree, page);
  tree.onMenu = (entry) =>
    actions.showMenu(
      entry,
      ...(entry.kind === "folder" ? [{ title: "Upload files here", run: () => pickFiles(entry.path) }] : []),
    );
  find("#file-tools").append(
    iconButton("New document", icons.add, () => page.attempt(() => actions.addDocument(""))),
    iconButton("New folder", icons.folder, () => page.attempt(() => actions.addFolder(""))),
    iconButton("Upload files", icons.up, () => pickFiles("")),
  );
  acceptDrops((picked) => page.attempt(() => upload("", picked)));
}

async function share({ role, login }: Access): Promise<void> {
  if (role === "admin" && login)
    return manageLinks(page.dom, api, { name, link: project.link, route: project.route() });
  const note = login ? "It opens the project for people who already have access." : "";
  if (await copyLink(page.dom, project.link, note)) page.notify(`Link copied. ${note}`);
}

async function downloadZip(): Promise<void> {
  page.notify("Packing the project…");
  saveFile(`${name}.zip`, await (await api.fetch(project.route("zip"))).blob());
  fill(messages);
}

async function showPath(path: string): Promise<void> {
  const entry = (await project.entries()).find((entry) => entry.path === path);
  if (!entry) throw new Error(`the project has nothing at ${path}`);
  if (entry.kind === "document") return location.replace(project.linkTo(path));
  await (entry.kind === "folder" ? tree.expand(path) : showStoredFile(page, entry));
}

async function followValidity(show: (validity: Validity) => void): Promise<void> {
  for (let pending = 1; ; ) {
    await sleep(pending > 0 ? VALIDITY_PAUSE_MS : VALIDITY_POLL_MS);
    if (document.hidden) continue;
    // The page says elsewhere that it is offline, or that it is refused.
    const validity = await api.get<Validity>(project.route("validity")).catch(() => undefined);
    pending = validity?.pending ?? 0;
    if (!validity) continue;
    show(validity);
    tree.markInvalid(validity.invalid.map(({ path }) => path));
  }
}

/** Sets up all that depends on the person's rights. */
function start(access: Access, { checkout }: Summary): void {
  Object.assign(page, {
    isAdmin: access.role === "admin",
    canEdit: access.role === "admin" || access.role === "edit",
  });
  if (page.canEdit) offerEditing();
  find("#actions").append(
    iconButton("Download as a zip", icons.download, () => page.attempt(downloadZip)),
    button(
      page.isAdmin && access.login ? "Share" : "Copy link",
      () => page.attempt(() => share(access)),
      "primary",
    ),
  );
  const validity = validityTab(page);
  void followValidity(validity.show);
  const review = reviewTab(page, (news) => {
    const own = [...find("#tabs").children].find(({ textContent }) => textContent === review.title);
    if (own instanceof HTMLElement) own.dataset.news = news > 0 ? `${news} new` : "";
  });
  showThreads = review.show;
  const tabs = [
    changesTab,
    searchTab,
    () => validity,
    () => review,
    page.isAdmin && checkout && gitTab,
    page.canEdit && trashTab,
  ];
  showTabs(tabs.flatMap((make) => (make ? make(page) : [])));
  const path = query.get("path");
  if (path) void page.attempt(() => showPath(path));
  registerServiceWorker(server);
}

function showPeople(people: Summary["people"]): void {
  const row = ({ name, path }: Summary["people"][number]) =>
    h(
      "li",
      {},
      face(name),
      h("span", {}, name, " is in ", h("a", { href: project.linkTo(path), dir: "auto" }, path)),
    );
  refill(find("#people"), JSON.stringify(people), () => people.map(row));
}

function describe(error: unknown): string {
  if (hasStatus(error, 401, 403)) return "This project is private. Open a link that you were given.";
  if (error instanceof ApiError) return sentence(error.message);
  return "Offline. The documents that you have opened in this browser can still be edited.";
}

let hasStarted = false;
let isOnline = false;

async function refresh(): Promise<void> {
  try {
    const [summary, access] = await Promise.all([
      project.summary(),
      !hasStarted && api.get<Access>("session"),
    ]);
    if (access) start(access, summary);
    if (!isOnline) void sendUnsentWork(name);
    [hasStarted, isOnline] = [true, true];
    refill(find("#connection"), "", () => []);
    tree.update(summary);
    showPeople(summary.people);
    showThreads(summary);
  } catch (error) {
    isOnline = false;
    refill(find("#connection"), describe(error), () => [
      h("p", { className: "error", role: "alert" }, describe(error)),
    ]);
    tree.update(undefined);
    showPeople([]);
  }
}

const goToFile = () => page.attempt(() => quickOpen(page.dom, project));
document.title = `${name} · coxml`;
find("h1").textContent = name;
find("aside").append(tree.dom);
find("#go").onclick = goToFile;
document.onkeydown = (event) => {
  if (event.key !== "p" || !(event.ctrlKey || event.metaKey) || document.querySelector("dialog")) return;
  event.preventDefault();
  void goToFile();
};
// Pasting a new link to the same project changes only the fragment, which loads nothing.
addEventListener("hashchange", () => location.reload());
poll(POLL_MS, refresh);
