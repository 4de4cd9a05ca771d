// Names the changes that made the document invalid, and offers to undo one.
import { docPath } from "../../api.js";
import type { Editor } from "../../editor/editor.js";
import type { ChangeId } from "../../types.js";
import { colourOf } from "../../ui/colours.js";
import { button, fill, h, iconButton } from "../../ui/dom.js";
import { count, messageOf, relativeTime } from "../../ui/format.js";
import { icons } from "../../ui/icons.js";
import type { Report } from "./validity.js";

/**
 * A change that caused errors. The server finds it by undoing changes on a copy, and counting the errors
 * left.
 */
interface Cause {
  id: ChangeId;
  author: string;
  time: number;
  summary: string;
  errorsLeft: number;
}

const nameOf = ({ author }: Cause) => author || "Someone";

export class ErrorCauses {
  /** The panel's part. If two people's changes are invalid only together, a banner says so too. */
  readonly dom = h("div", { className: "schema-causes" });
  private causes: Cause[] = [];
  /**
   * The messages of the errors that were last asked about. The search is slow, so it runs only when they
   * change.
   */
  private errors = "";
  private asking = false;

  constructor(private readonly editor: Editor) {
    editor.doc.on("change", () => {
      if (!this.causes.some(({ id }) => editor.doc.change(id)?.undone)) return;
      this.errors = "";
      this.show([]);
    });
  }

  follow(report: Report): void {
    const errors = report.errors.map(({ message }) => message).join("\n");
    if (errors === this.errors) return;
    this.errors = errors;
    this.show([]);
    void this.ask();
  }

  private async ask(): Promise<void> {
    const { errors } = this;
    if (!errors || this.asking) return;
    const { api, name } = this.editor.live;
    this.asking = true;
    try {
      const { changes } = await api.get<{ changes: Cause[] }>(docPath(name, "clash"));
      if (errors === this.errors) this.show(changes);
    } catch (error) {
      fill(
        this.dom,
        h("p", { className: "muted" }, `The cause could not be looked for: ${messageOf(error)}.`),
      );
    }
    this.asking = false;
    if (errors !== this.errors) await this.ask();
  }

  private show(causes: Cause[]): void {
    this.causes = causes;
    const [first, second] = causes;
    const heading = second ? "These two changes clash. Undoing either is enough." : "This change caused it.";
    fill(this.dom, first && h("p", {}, heading), ...causes.map((cause) => this.card(cause)));

    const { notices } = this.editor;
    if (!first || !second || first.author === second.author) return void notices.banner("causes");
    const [earlier, later] = [second, first].map((cause) => `${nameOf(cause)} ${cause.summary}`);
    notices.banner(
      "causes",
      `Two changes are not valid together: ${earlier}, and ${later}.`,
      ...[second, first].flatMap((cause) => this.undoButton(cause, `Undo ${nameOf(cause)}’s change`)),
      iconButton("Leave it for now", icons.close, () => notices.banner("causes")),
    );
  }

  private card(cause: Cause): HTMLElement {
    const { summary, time, errorsLeft } = cause;
    const outcome = errorsLeft === 0 ? "makes it valid" : `leaves ${count(errorsLeft, "error")}`;
    const text = h(
      "div",
      {},
      h("div", {}, h("strong", { dir: "auto" }, nameOf(cause)), " ", summary),
      h("div", { className: "muted" }, `${relativeTime(time)} · undoing it ${outcome}`),
    );
    const card = h("div", { className: "schema-cause" }, text, ...this.undoButton(cause, "Undo"));
    card.style.setProperty("--person", colourOf(cause.author));
    return card;
  }

  private undoButton({ id }: Cause, label: string): HTMLElement[] {
    const { editor } = this;
    const undo = () => editor.attempt(() => editor.session.stepChange(id, "undo"));
    return editor.session.readOnly ? [] : [button(label, undo)];
  }
}
