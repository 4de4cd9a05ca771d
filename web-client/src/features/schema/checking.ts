// Shows the validation report in the source, the bottom bar and the panel, and loads the schema's grammar for
// suggestions. It is a chunk of its own, loaded on demand.
import { docPath } from "../../api.js";
import { scrollIntoView } from "../../codemirror/scroll.js";
import type { Editor } from "../../editor/editor.js";
import { InferredVocabulary } from "../../editor/inferred-vocabulary.js";
import type { Panel } from "../../editor/panels.js";
import { button, fill, h, refill, saveFile } from "../../ui/dom.js";
import { count, sentence, shorten } from "../../ui/format.js";
import { ErrorCauses } from "./causes.js";
import { Grammar, type Patterns } from "./grammar.js";
import { type Problem, problemMarks, problems, setProblems } from "./marks.js";
import { SchemaPicker } from "./picker.js";
import { hasSchema, type Report, type Validity } from "./validity.js";

/** The server reports at most this many errors. */
const MAX_ERRORS = 200;
/** Messages are shortened to this, because one may list a whole content model. */
const MAX_MESSAGE_LENGTH = 320;

type Summary = [label: string, tone: "good" | "warn" | "bad" | "muted", detail: string];

function describe(report: Report | undefined, offline: boolean): Summary {
  if (offline) return ["Not checked", "warn", "The server does the checking, and you are offline."];
  if (!report) return ["Checking…", "muted", ""];
  const { status, schema, reason, note, errors } = report;
  if (status === "unbound") return ["No schema", "muted", "Choose a DTD, an XSD or a RELAX NG schema."];
  if (status === "unchecked") return ["Could not check", "warn", sentence(reason ?? "")];
  const detail = `By ${schema ?? "the document's own DTD"}. ${note ? sentence(note) : ""}`;
  if (status === "valid") return ["Valid", "good", detail];
  return [count(errors.length, "error") + (errors.length < MAX_ERRORS ? "" : " or more"), "bad", detail];
}

export class SchemaChecking {
  private readonly causes: ErrorCauses;
  private readonly picker: SchemaPicker;
  private readonly badge: HTMLElement;
  private readonly summary = h("div", { className: "schema-summary", ariaLive: "polite" });
  private readonly list = h("ul", { className: "schema-errors", ariaLabel: "Errors" });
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
    editor.addExtension(problemMarks);
    editor.live.on("status", () => this.showSummary());
    validity.on("report", (report) => this.follow(report));
    if (validity.report) this.follow(validity.report);
    else this.showSummary();
  }

  fill(body: HTMLElement): void {
    const findings = h("div", { className: "schema-findings" }, this.causes.dom, this.list, this.lastValid);
    fill(body, this.summary, findings, this.picker.dom);
    void this.picker.list();
  }

  next(): void {
    const { view, notices } = this.editor;
    const all = view.state.field(problems);
    const problem = all.find(({ from }) => from > view.state.selection.main.from) ?? all[0];
    if (problem) this.select(problem);
    notices.toast(problem?.message ?? "No errors are known.");
  }

  private follow(report: Report): void {
    const { view, binding } = this.editor;
    const found = report.errors.flatMap(({ anchors, message }) => {
      const [from, to] = anchors.map((anchor) => binding.resolveInView(anchor));
      const brief = shorten(message, MAX_MESSAGE_LENGTH);
      return from !== undefined && to !== undefined && from < to ? { from, to, message: brief } : [];
    });
    if (found.length > 0 || view.state.field(problems).length > 0)
      view.dispatch({ effects: setProblems.of(found) });
    const lines = found.map(({ from }) => view.state.doc.lineAt(from).number);
    refill(this.list, JSON.stringify([lines, found.map(({ message }) => message)]), () =>
      found.map(({ message }, index) => {
        const onclick = () => this.select(view.state.field(problems)[index]);
        const line = h("span", { className: "bad" }, `Line ${lines[index]}`);
        return h(
          "li",
          {},
          h("button", { type: "button", className: "row-button", onclick }, line, " ", message),
        );
      }),
    );
    this.showSummary();
    this.causes.follow(report);
    this.picker.show();
    void this.loadGrammar(report);
  }

  private showSummary(): void {
    const { report } = this.validity;
    const [label, tone, detail] = describe(report, this.editor.live.status.state === "offline");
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
    const wanted = hasSchema(report) ? `${this.validity.schemaVersion} ${report.schema}` : "";
    if (wanted === this.grammarKey) return;
    this.grammarKey = wanted;
    // A schema that cannot be read has been reported as such, and completion does without it.
    const patterns = wanted && (await api.get<Patterns>(docPath(name, "grammar")).catch(() => undefined));
    if (wanted !== this.grammarKey) return;
    editor.vocabulary = patterns
      ? new Grammar(editor.doc, patterns)
      : new InferredVocabulary(editor.doc, editor.view);
  }

  private async downloadValid(): Promise<void> {
    const { api, name } = this.editor.live;
    saveFile(name, await (await api.fetch(docPath(name, "valid"))).blob());
  }
}
