import { parseLink } from "../api.js";
import { mount } from "../editor/mount.js";
import { isConnected } from "../status.js";
import { registerServiceWorker } from "./offline.js";
import { findToken, saveToken } from "./tokens.js";

/** Storing the editor's files would slow its first frames. */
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
    let [current, wasConnected] = [name, false];
    const onStatus = () => {
      const connected = isConnected(live);
      // At each connection, since the last may have broken before the files were stored.
      if (connected && !wasConnected) setTimeout(() => registerServiceWorker(server), REGISTER_DELAY_MS);
      if (token && live.name !== current) saveToken(server, live.name, token);
      [current, wasConnected] = [live.name, connected];
    };
    live.on("status", onStatus);
    onStatus();
  },
});
// Pasting a new link to the same document changes only the fragment, which loads nothing.
addEventListener("hashchange", () => location.reload());
