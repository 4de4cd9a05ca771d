// Offers to reload the page once the server has another version of the editor.
import type { Editor } from "../editor/editor.js";
import { button } from "../ui/dom.js";

/** A server has only its own version's folder. The service worker does not answer a HEAD from its cache. */
export async function offerUpgrade({ notices }: Editor): Promise<void> {
  const answer = await fetch(import.meta.url, { method: "HEAD", cache: "no-store" }).catch(() => undefined);
  if (answer?.status !== 404) return;
  notices.banner(
    "upgrade",
    "The server has a new version of the editor.",
    button("Reload", () => location.reload(), "primary"),
    button("Later", () => notices.banner("upgrade")),
  );
}
