// The script of a document's page, `/d/NAME` or `/p/PROJECT/PATH`.
import { Api, splitName, tokenIn } from "../api.js";
import { mount } from "../editor/mount.js";
import { Project } from "../project/project.js";
import { isConnected } from "../status.js";
import { nameInAddress, server } from "./address.js";
import { registerServiceWorker } from "./offline.js";
import { findToken, saveToken } from "./tokens.js";
import { sendUnsentWork } from "./unsent.js";
import { offerUpgrade } from "./upgrade.js";

/**
 * The service worker is registered after this delay, because caching the files would slow the first frames.
 */
const REGISTER_DELAY_MS = 300;

const name = nameInAddress();
const isInvitation = tokenIn(new URL(location.href)) !== undefined;
const token = findToken(name);
const api = new Api(server, token);
const { project, path } = Project.around({ api, name }) ?? {};

// The token in a document's link may be for all of its project.
if (token && isInvitation)
  project?.summary().then(
    () => saveToken(`${project.name}/`, token),
    () => {},
  );

/** The project's page shows folders, and files that are not documents. */
async function showOtherEntry(): Promise<void> {
  const entry = (await project?.entries().catch(() => []))?.find((entry) => entry.path === path);
  if (project && entry && entry.kind !== "document") location.replace(project.linkToEntry(entry));
}

mount(document.body, {
  link: api.link(name),
  token,
  standalone: true,
  onNotFound: showOtherEntry,
  onOpen(editor) {
    const { live } = editor;
    editor.focus();
    let [current, wasConnected, hasBeenOffline] = [name, false, false];
    const onStatus = () => {
      const connected = isConnected(live);
      // Register at each connection, since the previous one may have broken before the files were cached.
      if (connected && !wasConnected) setTimeout(() => registerServiceWorker(server), REGISTER_DELAY_MS);
      const project = splitName(live.name)?.project;
      if (connected && !wasConnected && project) void sendUnsentWork(project);
      // An upgrade restarts the server, so it can only have happened while the connection was down.
      if (connected && !wasConnected && hasBeenOffline) void offerUpgrade(editor);
      hasBeenOffline ||= live.status.state === "offline";
      if (token && live.name !== current) saveToken(live.name, token);
      [current, wasConnected] = [live.name, connected];
    };
    live.on("status", onStatus);
    onStatus();
  },
});
// Pasting a new link to the same document changes only the fragment, which loads nothing.
addEventListener("hashchange", () => location.reload());
