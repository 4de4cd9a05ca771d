// The tab that searches all of a project's files.
import { type Child, h } from "../../ui/dom.js";
import { count } from "../../ui/format.js";
import { fileCard } from "./diff.js";
import { type Page, showFiles, type Tab } from "./tab.js";

interface Matches {
  matches: { line: number; column: number; before: string; text: string; after: string }[];
  more: number;
}

export function searchTab({ project }: Page): Tab {
  const input = h("input", {
    type: "search",
    ariaLabel: "Search all files",
    placeholder: "Search all files",
    dir: "auto",
  });
  const matchCase = h("input", { type: "checkbox" });
  const results = h("div");

  function draw({ path, matches, more }: Matches & { path: string }): HTMLElement {
    const rows: Child[] = matches.map(({ line, column, before, text, after }) =>
      h(
        "a",
        { className: "hunk", href: project.linkTo(path, { line, column, length: text.length }) },
        h("span", {}, `${line}`),
        h("code", {}, before, h("mark", {}, text), after),
      ),
    );
    return fileCard(project, path, count(matches.length + more, "match", "matches"), ...rows);
  }

  function search(event?: Event): void {
    event?.preventDefault();
    const q = input.value;
    if (!q) return;
    // The search is in the address, so that going back from a match shows it again.
    history.replaceState(history.state, "", `?${new URLSearchParams({ tab: "Search", q })}`);
    const pages = project.pages<Matches>("search", { q, case: matchCase.checked ? "" : undefined });
    void showFiles(results, pages, draw, "No file has that.");
  }

  const form = h(
    "form",
    { className: "actions", onsubmit: search },
    input,
    h("label", {}, matchCase, " Match case"),
    h("button", { className: "primary" }, "Find"),
  );
  input.value = new URLSearchParams(location.search).get("q") ?? "";
  search();
  return { title: "Search", dom: h("div", {}, form, results), open: () => void input.focus() };
}
