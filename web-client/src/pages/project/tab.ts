// What the tabs of a project's page have in common.
import type { ActionHost } from "../../project/file-actions.js";
import type { FilePage, Project } from "../../project/project.js";
import { button, fill, h } from "../../ui/dom.js";
import { messageOf, sentence } from "../../ui/format.js";

/** After this many files, the person has to ask for more. */
const FILES_AT_ONCE = 100;

export interface Page extends ActionHost {
  project: Project;
  isAdmin: boolean;
  canEdit: boolean;
}

export interface Tab {
  title: string;
  dom: HTMLElement;
  /** Called each time the tab is shown. It may return what to do when it is hidden. */
  open(): undefined | (() => void);
}

export function errorLine(error: unknown): HTMLElement {
  return h("p", { className: "error", role: "alert" }, sentence(messageOf(error)));
}

/** Fills `parent` with the files of each page as it arrives. It stops if `parent` is filled anew. */
export async function showFiles<Found>(
  parent: Element,
  pages: AsyncIterable<FilePage<Found>>,
  draw: (file: Found & { path: string }) => HTMLElement,
  ifNone: string,
): Promise<void> {
  const status = h("p", { className: "muted" }, "Looking…");
  fill(parent, status);
  let [shown, limit] = [0, FILES_AT_ONCE];
  try {
    for await (const { files, skipped, next } of pages) {
      if (status.parentNode !== parent) return;
      status.before(
        ...files.map(draw),
        ...skipped.map(({ path, reason }) => errorLine(`${path} was not read: ${reason}`)),
      );
      shown += files.length;
      if (next === null || shown < limit) continue;
      await new Promise<void>((more) => fill(status, button("Show more", more)));
      fill(status, "Looking…");
      limit = shown + FILES_AT_ONCE;
    }
    fill(status, shown === 0 && ifNone);
  } catch (error) {
    status.replaceWith(errorLine(error));
  }
}
