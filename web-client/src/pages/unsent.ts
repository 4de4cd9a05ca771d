// Sends the edits that were left in a project's other documents. In a project people go from file to file, also while
// offline, and cannot be expected to open each again.
import { splitName } from "../api.js";
import type { Live } from "../live.js";
import { tryLock } from "../offline/locks.js";
import { storedCopies } from "../offline/store.js";
import { authorName } from "../ui/preferences.js";
import { sleep } from "../ui/timing.js";
import { server } from "./address.js";
import { storedToken } from "./tokens.js";

/** The page before this one may hold its copy for a moment longer. */
const DELAY_MS = 1000;

/** What cannot be sent stays stored, and its own page says why. */
export async function sendUnsentWork(project: string): Promise<void> {
  await sleep(DELAY_MS);
  for (const { id, name, link, hasUnsent } of await storedCopies(server)) {
    // A copy whose lock is taken belongs to an open tab.
    const release = hasUnsent && splitName(name)?.project === project && (await tryLock(id));
    if (!release) continue;
    release();
    try {
      const { connect } = await import("../live.js");
      const live = await connect(link, { token: storedToken(name), author: authorName(), offline: true });
      await Promise.race([live.saved(), offline(live)]).finally(() => live.close());
    } catch (error) {
      console.warn(`The edits to ${name} were kept, because they could not be sent:`, error);
    }
  }
}

function offline(live: Live): Promise<void> {
  return new Promise((resolve) => live.on("status", ({ state }) => state === "offline" && resolve()));
}
