// The admin's tab that shows what is uncommitted, and commits, pulls and pushes.
import { type Note, noteList } from "../../project/upload.js";
import { showDialog } from "../../ui/dialog.js";
import { button, type Child, fill, h, refill } from "../../ui/dom.js";
import { count, names } from "../../ui/format.js";
import { poll } from "../../ui/timing.js";
import { type Diff, drawDiff } from "./diff.js";
import { errorLine, type Page, type Tab } from "./tab.js";

const POLL_MS = 5000;

interface Status {
  branch: string | null;
  upstream: string | null;
  ahead: number;
  behind: number;
  paused: string | null;
  changes: { path: string; status: string }[];
  authors: string[];
  problems: Note[];
  skipped: Note[];
  notes: Note[];
}

interface Pulled {
  files: string[];
  conflicts: { path: string; line: number }[];
  notes: Note[];
}

function describeBranch({ branch, upstream, ahead, behind }: Status): Child[] {
  const news = [ahead && `${count(ahead, "commit")} to push`, behind && `${count(behind, "commit")} to pull`];
  const state = upstream ? news.filter(Boolean).join(", ") || "nothing to push" : "not pushed yet";
  return [
    h("strong", {}, branch ?? "No branch"),
    upstream && ` → ${upstream}`,
    h("span", { className: "muted" }, ` · ${state}`),
  ];
}

function section(title: string, notes: Note[]): Child {
  return (
    notes.length > 0 && h("details", {}, h("summary", {}, `${title} (${notes.length})`), noteList(notes))
  );
}

export function gitTab({ project, dom }: Page): Tab {
  const { api } = project;
  const [branch, outcome, changes, notes] = [
    h("span", { className: "grow" }),
    h("div", { ariaLive: "polite" }),
    h("div"),
    h("div"),
  ];
  const message = h("textarea", {
    ariaLabel: "Commit message",
    placeholder: "Commit message",
    rows: 3,
    required: true,
  });
  const credits = h("span", { className: "muted grow" });
  const submit = h("button", { className: "primary" }, "Commit");
  const controls = h("fieldset");
  /** Loads each diff that is open again. */
  const openDiffs = new Map<string, () => Promise<void>>();

  function changeRow({ path, status }: Status["changes"][number]): HTMLElement {
    const body = h("div");
    const load = async () => {
      try {
        const { diff } = await api.get<{ diff: Diff | null }>(project.route("diff"), { path });
        refill(body, JSON.stringify(diff), () =>
          diff ? drawDiff(project, path, diff) : [h("p", {}, "It is not text.")],
        );
      } catch (error) {
        refill(body, "error", () => [errorLine(error)]);
      }
    };
    const summary = h("summary", {}, h("bdi", {}, path), h("span", { className: "muted" }, status));
    const row = h("details", { className: "card", open: openDiffs.has(path) }, summary, body);
    row.ontoggle = () => (row.open ? openDiffs.set(path, load) && load() : openDiffs.delete(path));
    return row;
  }

  async function refresh(): Promise<void> {
    try {
      const status = await api.get<Status>(project.route("status"));
      for (const path of openDiffs.keys())
        if (!status.changes.some((it) => it.path === path)) openDiffs.delete(path);
      fill(branch, ...describeBranch(status));
      fill(credits, status.authors.length > 0 && `Credits ${names(status.authors)}`);
      submit.disabled = status.changes.length === 0;
      refill(changes, JSON.stringify([status.paused, status.problems, status.changes]), () => [
        status.paused && errorLine(status.paused),
        status.problems.length > 0 &&
          h(
            "div",
            { className: "error" },
            "These are not in step with the work tree:",
            noteList(status.problems),
          ),
        h(
          "h3",
          {},
          status.changes.length > 0
            ? `${count(status.changes.length, "file")} to commit`
            : "Nothing to commit",
        ),
        ...status.changes.map(changeRow),
      ]);
      refill(notes, JSON.stringify([status.notes, status.skipped]), () => [
        section("News from the work tree", status.notes),
        section("In the work tree but not shared", status.skipped),
      ]);
      for (const load of openDiffs.values()) await load();
    } catch (error) {
      refill(changes, "error", () => [errorLine(error)]);
    }
  }

  /** Runs one git command at a time, and shows what it says. */
  async function run(doing: string, command: () => Promise<Child[]>): Promise<void> {
    controls.disabled = true;
    fill(outcome, h("p", { className: "muted" }, doing));
    const said = await command().then((content) => h("div", { className: "notice" }, ...content), errorLine);
    await refresh();
    fill(outcome, said);
    controls.disabled = false;
  }

  async function commit(): Promise<Child[]> {
    const done = await api.send<{ commit: string; files: string[] }>("POST", project.route("commit"), {
      message: message.value,
    });
    message.value = "";
    return [`Committed ${count(done.files.length, "file")} as ${done.commit.slice(0, 7)}.`];
  }

  async function pull(): Promise<Child[]> {
    const { files, conflicts, notes } = await api.send<Pulled>("POST", project.route("pull"));
    const link = ({ path, line }: Pulled["conflicts"][number]) =>
      h("p", {}, "Conflict in ", h("a", { href: project.linkTo(path, { line }) }, `${path}, line ${line}`));
    const result =
      files.length > 0 ? `Pulled changes to ${count(files.length, "file")}.` : "There was nothing new.";
    return [result, ...conflicts.map(link), noteList(notes)];
  }

  async function push(): Promise<Child[]> {
    const unsettled = (await project.summary()).threads.filter(({ conflicts }) => conflicts > 0);
    const body = [
      h(
        "p",
        {},
        "These files have open conflicts. Until a choice is made and committed, they may lack what was written here:",
      ),
      ...unsettled.map(({ path }) => h("p", {}, h("a", { href: project.linkTo(path) }, path))),
    ];
    if (unsettled.length > 0 && !(await showDialog(dom, { title: "Push anyway?", body, accept: "Push" })))
      return ["Nothing was pushed."];
    await api.send("POST", project.route("push"));
    return ["Pushed."];
  }

  const onsubmit = (event: Event) => {
    event.preventDefault();
    void run("Committing…", commit);
  };
  fill(
    controls,
    h(
      "div",
      { className: "actions" },
      branch,
      button("Pull", () => run("Pulling…", pull)),
      button("Push", () => run("Pushing…", push)),
    ),
    h("form", { onsubmit }, message, h("div", { className: "actions" }, credits, submit)),
  );
  return {
    title: "Git",
    dom: h("div", {}, controls, outcome, changes, notes),
    open: () => poll(POLL_MS, refresh),
  };
}
