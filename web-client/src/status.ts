// Questions about a connection's status that several parts of the editor ask.
import type { Live } from "./live.js";

export function isConnected({ status }: Live): boolean {
  return status.state === "saved" || status.state === "saving";
}

/** Waits for edits that are on their way to the server. Unlike `saved`, it does not wait while offline. */
export async function whileSaving(live: Live): Promise<void> {
  if (live.status.state === "saving") await live.saved();
}
