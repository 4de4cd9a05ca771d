// The tab that shows what has changed in a project since a time, and by whom.
import type { TreeEvent } from "../../project/project.js";
import { button, fill, h } from "../../ui/dom.js";
import { count, fullTime, names, relativeTime } from "../../ui/format.js";
import { type Diff, drawDiff, fileCard } from "./diff.js";
import { type Page, showFiles, type Tab } from "./tab.js";

type Edits = Diff & { authors: string[] };

const PERIODS = { "Last hour": 3600, "Last day": 86_400, "Last week": 604_800 };
const MAX_EVENTS = 1000;
/** A longer run of like events, such as an import, is one line. */
const MAX_RUN = 5;

/** A time as a `datetime-local` field has it. */
function localTime(secondsAgo: number): string {
  const time = new Date(Date.now() - secondsAgo * 1000);
  return new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

export function eventLine({ author, action, path, from, time }: TreeEvent, what = path): HTMLElement {
  const verb = action === "adopted" ? "moved" : action;
  const when = h("span", { className: "muted", title: fullTime(time) }, relativeTime(time));
  const object =
    from && what === path ? [h("bdi", {}, from), " to ", h("bdi", {}, path)] : [h("bdi", {}, what)];
  return h("li", {}, h("span", {}, h("strong", {}, names([author])), ` ${verb} `, ...object), when);
}

function eventLines(events: TreeEvent[], hasMore: boolean): HTMLElement[] {
  const runs: [TreeEvent, ...TreeEvent[]][] = [];
  for (const event of events) {
    const run = runs.at(-1);
    if (run?.[0].author === event.author && run[0].action === event.action) run.push(event);
    else runs.push([event]);
  }
  return runs.flatMap((run) => {
    const atLeast = hasMore && run === runs.at(-1) ? "at least " : "";
    return run.length > MAX_RUN
      ? eventLine(run[0], atLeast + count(run.length, "file"))
      : run.map((one) => eventLine(one));
  });
}

export function changesTab({ project }: Page): Tab {
  const field = h("input", { type: "datetime-local", value: localTime(PERIODS["Last day"]), onchange: show });
  const [edits, events] = [
    h("div"),
    h("ul", { className: "rows", ariaLabel: "Files added, moved and deleted" }),
  ];

  async function show(): Promise<void> {
    const { value } = field;
    const since = Math.min(2 ** 32 - 1, Math.max(0, Math.floor(new Date(value).getTime() / 1000) || 0));
    const draw = (file: Edits & { path: string }) =>
      fileCard(project, file.path, `by ${names(file.authors)}`, ...drawDiff(project, file.path, file));
    void showFiles(
      edits,
      project.pages<Edits>("changes", { since }),
      draw,
      "No document has been edited since then.",
    );
    const found = await project.api
      .get<{ events: TreeEvent[]; next: string | null }>(project.route("events"), {
        since,
        limit: MAX_EVENTS,
      })
      // The list of edits says why.
      .catch(() => ({ events: [], next: null }));
    if (value === field.value) fill(events, ...eventLines(found.events, found.next !== null));
  }

  const periods = Object.entries(PERIODS).map(([label, seconds]) =>
    button(label, () => {
      field.value = localTime(seconds);
      void show();
    }),
  );
  const form = h("div", { className: "actions" }, h("label", {}, "Since ", field), ...periods);
  return { title: "Changes", dom: h("div", {}, form, edits, events), open: () => void show() };
}
