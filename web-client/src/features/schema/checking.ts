// Shows the validation report in the source, the bottom bar and the panel, and loads the schema's grammar for
// suggestions. It is a chunk of its own, loaded on demand.
import { baseName, docPath } from "../../api.js";
import { scrollIntoView } from "../../codemirror/scroll.js";
import type { Editor } from "../../editor/editor.js";
import { InferredVocabulary } from "../../editor/inferred-vocabulary.js";
import type { Panel } from "../../editor/panels.js";
import { Project } from "../../project/project.js";
import { button, fill, h, refill, saveFile } from "../../ui/dom.js";
import { fetchOffer } from "../../ui/fetch-schema.js";
import { count, names, sentence, shorten } from "../../ui/format.js";
import { ErrorCauses } from "./causes.js";
import { Grammar, type Patterns } from "./grammar.js";
import { documentationOnHover } from "./hover.js";
import { describe, type Problem, problemMarks, problems, setProblems } from "./marks.js";
import { SchemaPicker } from "./picker.js";
import { hasSchema, type Report, type Validity } from "./validity.js";

/** The server reports at most this many errors. */
const MAX_ERRORS = 200;
/** Messages are shortened to this, because one may list a whole content model. */
const MAX_MESSAGE_LENGTH = 320;

type Summary = [label: string, tone: "good" | "warn" | "bad" | "muted", detail: string];

function summarize(report: Report | undefined, offline: boolean): Summary {
  if (offline) return ["Not checked", "warn", "The server does the checking, and you are offline."];
  if (!report) return ["Checking…", "muted", ""];
  const { status, schema, schemas = [], partOf, reason, skipped = [], errors, warnings = [] } = report;
  if (status === "unbound")
    return ["No schema", "muted", "Choose a DTD, an XSD, a RELAX NG or a Schematron schema."];
  if (status === "unchecked") return ["Could not check", "warn", sentence(reason ?? "")];
  const by = schemas.length > 1 ? names(schemas) : (schema ?? "the document's own DTD");
  const detail = `By ${by}${partOf ? `, as a part of ${partOf}` : ""}.`;
  if (status === "invalid")
    return [count(errors.length, "error") + (errors.length < MAX_ERRORS ? "" : " or more"), "bad", detail];
  if (skipped.length > 0) return ["Valid as far as checked", "warn", detail];
  return warnings.length > 0
    ? [`Valid, ${count(warnings.length, "warning")}`, "warn", detail]
    : ["Valid", "good", detail];
}

export class SchemaChecking {
  private readonly causes: ErrorCauses;
  private readonly picker: SchemaPicker;
  private readonly badge: HTMLElement;
  private readonly summary = h("div", { className: "schema-summary", ariaLive: "polite" });
  private readonly list = h("ul", { className: "schema-errors", ariaLabel: "Errors" });
  private readonly gaps = h("div", { className: "schema-gaps" });
  private readonly lastValid = button("Download the last valid version", () =>
    this.editor.attempt(() => this.downloadValid()),
  );
  /** Identifies the schema that the editor's vocabulary was loaded for. It is empty for none. */
  private grammarKey = "";

  constructor(
    private readonly editor: Editor,
    private readonly validity: Validity,
    panel: Panel,
  ) {
    this.causes = new ErrorCauses(editor);
    this.picker = new SchemaPicker(editor, validity);
    this.badge = button("", () => editor.panels.toggle(panel), "quiet");
    editor.slots.details.lastElementChild?.before(this.badge);
    editor.addExtension([problemMarks, documentationOnHover(editor)]);
    editor.live.on("status", () => this.showSummary());
    validity.on("report", (report) => this.follow(report));
    if (validity.report) this.follow(validity.report);
    else this.showSummary();
  }

  fill(body: HTMLElement): void {
    const findings = h(
      "div",
      { className: "schema-findings" },
      this.gaps,
      this.causes.dom,
      this.list,
      this.lastValid,
    );
    fill(body, this.summary, findings, this.picker.dom);
    void this.picker.list();
  }

  next(): void {
    const { view, notices } = this.editor;
    const all = view.state.field(problems);
    const problem = all.find(({ from }) => from > view.state.selection.main.from) ?? all[0];
    if (problem) this.select(problem);
    notices.toast(problem ? describe(problem) : "No errors are known.");
  }

  private follow(report: Report): void {
    const { view, binding } = this.editor;
    const found = [...report.errors, ...(report.warnings ?? [])].flatMap(
      ({ anchors, message, file }, index): Problem[] => {
        const [from, to] = anchors.map((anchor) => binding.resolveInView(anchor));
        const details = {
          message: shorten(message, MAX_MESSAGE_LENGTH),
          isWarning: index >= report.errors.length,
          file: file ?? undefined,
        };
        return from !== undefined && to !== undefined && from < to ? [{ from, to, ...details }] : [];
      },
    );
    found.sort((a, b) => a.from - b.from);
    if (found.length > 0 || view.state.field(problems).length > 0)
      view.dispatch({ effects: setProblems.of(found) });
    this.editor.highlights.set(
      "errors",
      found.map((problem) => ({
        ...binding.toDocSpan(problem),
        className: problem.isWarning ? "doubtful" : "invalid",
        title: describe(problem),
      })),
    );
    const lines = found.map(({ from }) => view.state.doc.lineAt(from).number);
    refill(this.list, JSON.stringify([lines, found.map(describe)]), () =>
      found.map((problem, index) => h("li", {}, this.row(problem, index, lines[index] ?? 1))),
    );
    void this.showGaps(report);
    this.showSummary();
    this.causes.follow(report);
    this.picker.show();
    void this.loadGrammar(report);
  }

  /** A problem in another file is a link to its place there. */
  private row({ message, file, isWarning }: Problem, index: number, line: number): HTMLElement {
    const { view, live } = this.editor;
    const place = `${file ? `${file.path}, line ${file.line}` : `Line ${line}`}${isWarning ? ", warning" : ""}`;
    const content = [h("span", { className: isWarning ? "warn" : "bad" }, place), " ", message];
    const href =
      file && Project.around(live)?.project.linkTo(file.path, { line: file.line, column: file.column });
    if (href) return h("a", { className: "row-button", href }, ...content);
    const onclick = () => this.select(view.state.field(problems)[index]);
    return h("button", { type: "button", className: "row-button", onclick }, ...content);
  }

  /** Shows what was not checked, and offers to fetch what is missing. */
  private async showGaps({ skipped = [], missing = [] }: Report): Promise<void> {
    const isAdmin = (await this.editor.access())?.role === "admin";
    const onFetched = () => this.picker.afterChange();
    refill(this.gaps, JSON.stringify([skipped, missing]), () => [
      ...(isAdmin ? missing.map((url) => fetchOffer(this.editor.live.api, url, onFetched)) : []),
      !isAdmin && missing.length > 0 && h("p", {}, "An admin can fetch it from this panel."),
      skipped.length > 0 &&
        h(
          "details",
          {},
          h("summary", {}, `Not checked: ${count(skipped.length, "schema or rule", "schemas or rules")}`),
          ...skipped.map((reason) => h("p", { className: "muted" }, sentence(reason))),
        ),
    ]);
  }

  private showSummary(): void {
    const { report } = this.validity;
    const [label, tone, detail] = summarize(report, this.editor.live.status.state === "offline");
    refill(this.summary, label + detail, () => {
      Object.assign(this.badge, { textContent: label, className: `quiet ${tone}`, title: detail });
      return [h("strong", { className: tone }, label), h("p", { className: "muted" }, detail)];
    });
    this.badge.hidden = !hasSchema(report);
    this.lastValid.hidden = report?.status !== "invalid";
  }

  private select(problem: Problem | undefined): void {
    if (!problem) return;
    const { editor } = this;
    editor.view.dispatch({ selection: { anchor: problem.from, head: problem.to } });
    scrollIntoView(editor.view, problem.from);
    editor.focus();
  }

  private async loadGrammar(report: Report): Promise<void> {
    const { editor } = this;
    const { api, name } = editor.live;
    const wanted = hasSchema(report)
      ? `${this.validity.schemaVersion} ${report.schema} ${report.partOf}`
      : "";
    if (wanted === this.grammarKey) return;
    this.grammarKey = wanted;
    // A schema that cannot be read has been reported as such, and completion does without it.
    const patterns =
      wanted && (await api.get<Patterns>(docPath(name, "grammar"), { detailed: "" }).catch(() => undefined));
    if (wanted !== this.grammarKey) return;
    editor.vocabulary = patterns
      ? new Grammar(editor.doc, patterns)
      : new InferredVocabulary(editor.doc, editor.view);
  }

  private async downloadValid(): Promise<void> {
    const { api, name } = this.editor.live;
    saveFile(baseName(name), await (await api.fetch(docPath(name, "valid"))).blob());
  }
}
