// Shows the start of the document, to read, while a slow link is still bringing the editor. It is a script of its
// own and a small one, since the editor's does not run until the WASM has arrived.
import { Api, docPath } from "../api.js";
import { sleep } from "../ui/timing.js";
import { nameInAddress, server } from "./address.js";
import { peekToken } from "./tokens.js";

/** About two screens. More would delay the editor. */
const UNITS = 8000;
/** An editor that is there by then would only make the text flicker. */
const EARLIEST_MS = 500;

/** Whether the page shows the editor, or the reason why it cannot. */
const isSettled = () => document.querySelector(".coxml.editor, .coxml.splash .headline") !== null;

async function showFirstText(): Promise<void> {
  await sleep(EARLIEST_MS - performance.now());
  if (isSettled()) return;
  const name = nameInAddress();
  const text = await (await new Api(server, peekToken(name)).fetch(docPath(name), { first: UNITS })).text();
  if (isSettled()) return;
  const cover = Object.assign(document.createElement("div"), { id: "first-text" });
  cover
    .appendChild(document.createElement("p"))
    .append(`Opening ${name}… You can type once the editor is here.`);
  cover.appendChild(document.createElement("pre")).append(text);
  document.body.append(cover);
  const observer = new MutationObserver(() => {
    if (!isSettled()) return;
    cover.remove();
    observer.disconnect();
  });
  observer.observe(document.body, { childList: true, subtree: true });
}

// With a service worker the editor's files are here already. A failure is left for the editor to explain.
if (!navigator.serviceWorker?.controller) showFirstText().catch(() => {});
