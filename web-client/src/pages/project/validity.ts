// The tab that shows which of a project's documents are invalid.
import type { Validity } from "../../project/project.js";
import { h, refill } from "../../ui/dom.js";
import { fetchOffer } from "../../ui/fetch-schema.js";
import { count, sentence } from "../../ui/format.js";
import { fileCard } from "./diff.js";
import type { Page, Tab } from "./tab.js";

/** Each list is cut short after this many files. */
const MAX_LISTED = 200;

function summary({ valid, partial, unbound, pending, invalid, unchecked }: Validity): string {
  const parts = [
    [invalid.length, "invalid"],
    [valid, "valid"],
    [partial, "valid as far as checked"],
    [unchecked.length, "could not be checked"],
    [unbound, "with no schema"],
    [pending, "still to be checked"],
  ].filter(([number]) => number !== 0);
  return parts.map((part) => part.join(" ")).join(" · ") || "The project has no documents.";
}

export function validityTab({ project, isAdmin }: Page): Tab & { show(validity: Validity): void } {
  const status = h("p", { className: "muted" }, "Checking…");
  const [offers, files] = [h("div"), h("div")];

  function drawInvalid({ path, errors, line, column, message }: Validity["invalid"][number]): HTMLElement {
    const href = project.linkTo(path, { line, column });
    return fileCard(
      project,
      path,
      count(errors, "error"),
      h("a", { className: "hunk", href }, h("span", {}, `${line}`), message),
    );
  }

  /** Many files usually share one reason. */
  function drawUnchecked(unchecked: Validity["unchecked"]): HTMLElement[] {
    return [...new Set(unchecked.map(({ reason }) => reason))].slice(0, MAX_LISTED).map((reason) => {
      const paths = unchecked.filter((file) => file.reason === reason).map(({ path }) => path);
      const links = paths
        .slice(0, MAX_LISTED)
        .map((path) => h("li", {}, h("a", { href: project.linkTo(path), dir: "auto" }, path)));
      return h(
        "details",
        {},
        h("summary", {}, `${count(paths.length, "file")} not checked. ${sentence(reason)}`),
        h("ul", {}, ...links),
      );
    });
  }

  function show(validity: Validity): void {
    const { invalid, unchecked, missing } = validity;
    status.textContent = summary(validity);
    refill(offers, missing.join(" "), () =>
      isAdmin ? missing.map((url) => fetchOffer(project.api, url, () => {})) : [],
    );
    refill(files, JSON.stringify([invalid, unchecked]), () => [
      ...drawUnchecked(unchecked),
      ...invalid.slice(0, MAX_LISTED).map(drawInvalid),
      invalid.length > MAX_LISTED &&
        h("p", { className: "muted" }, `And ${invalid.length - MAX_LISTED} more.`),
    ]);
  }

  return {
    title: "Validity",
    dom: h("div", { className: "validity" }, status, offers, files),
    open: () => undefined,
    show,
  };
}
