// Runs long work in slices, so that the page stays alive, and shows how far it is.
import { button, h } from "./dom.js";
import { sleep } from "./timing.js";

/** Work that yields wherever it may be paused, with the share of it that is done if that is known. */
export type Steps<Result> = Generator<number | undefined, Result>;

/** How long the work runs before the browser gets a turn. */
const SLICE_MS = 40;

/**
 * Runs `steps`, and resolves to their result, or to undefined if the person stops them. Work that takes more than
 * one slice gets a modal dialog, so this person makes no other edit meanwhile.
 */
export async function withProgress<Result>(
  parent: Element,
  title: string,
  steps: Steps<Result>,
): Promise<Result | undefined> {
  const bar = h("progress", { ariaLabel: title });
  const stop = button("Stop", () => dialog.close());
  const form = h("form", {}, h("h2", {}, title), bar, h("div", { className: "actions" }, stop));
  const dialog = h("dialog", { ariaLabel: title }, form);
  try {
    for (let pauseAt = performance.now() + SLICE_MS; ; ) {
      const { done, value } = steps.next();
      if (done) return value;
      if (performance.now() < pauseAt) continue;
      if (value !== undefined) bar.value = value;
      if (!dialog.open) parent.appendChild(dialog).showModal();
      await sleep(0);
      if (!dialog.open || !dialog.isConnected) return undefined;
      pauseAt = performance.now() + SLICE_MS;
    }
  } finally {
    // This lets work that was stopped clean up.
    steps.return(undefined as Result);
    dialog.close();
    dialog.remove();
  }
}
