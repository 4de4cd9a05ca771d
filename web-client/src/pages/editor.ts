// The script of a document's page, `/d/NAME`.
import { parseLink } from "../api.js";
import { mount } from "../editor/mount.js";
import { isConnected } from "../status.js";
import { registerServiceWorker } from "./offline.js";
import { findToken, saveToken } from "./tokens.js";
import { offerUpgrade } from "./upgrade.js";

/**
 * The service worker is registered after this delay, because caching the files would slow the first frames.
 */
const REGISTER_DELAY_MS = 300;

const { server, name } = parseLink(location.href);
const token = findToken(server, name);

mount(document.body, {
  link: location.href,
  token,
  standalone: true,
  onOpen(editor) {
    const { live } = editor;
    editor.focus();
    let [current, wasConnected, hasBeenOffline] = [name, false, false];
    const onStatus = () => {
      const connected = isConnected(live);
      // Register at each connection, since the previous one may have broken before the files were cached.
      if (connected && !wasConnected) setTimeout(() => registerServiceWorker(server), REGISTER_DELAY_MS);
      // An upgrade restarts the server, so it can only have happened while the connection was down.
      if (connected && !wasConnected && hasBeenOffline) void offerUpgrade(editor);
      hasBeenOffline ||= live.status.state === "offline";
      if (token && live.name !== current) saveToken(server, live.name, token);
      [current, wasConnected] = [live.name, connected];
    };
    live.on("status", onStatus);
    onStatus();
  },
});
// Pasting a new link to the same document changes only the fragment, which loads nothing.
addEventListener("hashchange", () => location.reload());
