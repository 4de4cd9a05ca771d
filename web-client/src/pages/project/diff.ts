// Draws the differences in a file.
import type { Project } from "../../project/project.js";
import { type Child, h } from "../../ui/dom.js";
import { count } from "../../ui/format.js";

export interface Diff {
  hunks: { line: number; parts: { kind: "same" | "removed" | "added"; text: string }[] }[];
  /** The number of further differences, which are left out. */
  more: number;
}

const TAGS = { same: "span", removed: "del", added: "ins" } as const;

export function drawDiff(project: Project, path: string, { hunks, more }: Diff): Child[] {
  const rows = hunks.map(({ line, parts }) =>
    h(
      "div",
      { className: "hunk" },
      h("a", { href: project.linkTo(path, { line }), ariaLabel: `Line ${line}` }, `${line}`),
      h("code", {}, ...parts.map(({ kind, text }) => h(TAGS[kind], {}, text))),
    ),
  );
  return [...rows, more > 0 && h("p", { className: "muted" }, `And ${count(more, "more difference")}.`)];
}

/** A box about one file, headed by its path. */
export function fileCard(project: Project, path: string, about: string, ...content: Child[]): HTMLElement {
  const link = h("a", { href: project.linkTo(path), dir: "auto" }, path);
  return h(
    "article",
    { className: "card" },
    h("h3", {}, link, h("span", { className: "muted" }, about)),
    ...content,
  );
}
