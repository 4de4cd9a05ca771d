// Says what went wrong with the connection, the browser's storage or an offline merge, and offers what to do.
import { baseName } from "../api.js";
import type { Editor, Feature } from "../editor/editor.js";
import type { LiveEvents } from "../live.js";
import { isConnected } from "../status.js";
import type { StopCause } from "../types.js";
import { button, saveFile } from "../ui/dom.js";
import { saveWithDrafts } from "./download.js";

const MAX_LINES_LISTED = 10;
const STOPPED: Partial<Record<StopCause, string>> = {
  deleted: "This document was deleted.",
  "not-found": "This document is no longer on the server.",
};

function showStop(editor: Editor, wasConnected: boolean): void {
  const { live, notices, host } = editor;
  const { status } = live;
  if (status.state !== "stopped") {
    const reason = status.state === "offline" ? status.reason : undefined;
    notices.banner(
      "connection",
      reason && `The server is not taking edits: ${reason}. They are sent when it does.`,
    );
    return;
  }
  if (status.cause === "closed") return;

  const unsent = live.hasUnsent || editor.binding.drafts.length > 0;
  const reopenFromServer = async () => {
    await live.storage?.discard();
    host.reopen();
  };
  // A stored copy with no unsent work is dropped at once, so that whatever the server has now can be opened.
  if (!unsent && !wasConnected) return void editor.attempt(reopenFromServer);

  const discard = async () => {
    if (!unsent || (await editor.confirm("Your edits that were not sent will be lost.", "Discard")))
      await reopenFromServer();
  };
  const cause = STOPPED[status.cause] ?? `The server has stopped this connection: ${status.reason}.`;
  notices.banner(
    "connection",
    unsent ? `${cause} Some of your edits were not sent.` : cause,
    button("Download my copy", () => saveWithDrafts(editor), "primary"),
    button("Try again", () => live.retry()),
    button(unsent ? "Discard my copy" : "Close my copy", () => editor.attempt(discard)),
  );
}

function showRewrite(
  { live, notices }: Editor,
  { before, clashes: conflicts }: LiveEvents["rewritten"],
): void {
  const merged = "Your offline edits were merged in as one change.";
  if (conflicts.length === 0) return void notices.toast(merged);
  const lines = [...new Set(conflicts.map(({ line }) => line))].slice(0, MAX_LINES_LISTED).join(", ");
  notices.toast(
    `${merged} Someone had changed the same place (line ${lines}). Both sides' words are kept, and whatever could not be is offered back above.`,
    button("Download my earlier copy", () => saveFile(baseName(live.name), before)),
  );
}

export const connectionNotices: Feature = {
  setup(editor) {
    const { live, notices } = editor;
    let wasConnected = false;
    const show = () => {
      wasConnected ||= isConnected(live);
      showStop(editor, wasConnected);
      const { storageError } = live;
      const advice = "You can go on editing, but keep this tab open until it says Saved.";
      notices.banner(
        "storage",
        storageError && `This browser cannot keep an offline copy: ${storageError}. ${advice}`,
      );
    };
    live.on("status", show);
    show();
    live.on("rewritten", (rewrite) => showRewrite(editor, rewrite));
    if (live.lastRewrite) showRewrite(editor, live.lastRewrite);
  },
};
