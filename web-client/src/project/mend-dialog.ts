// Shows an ill-formed file with its fault marked and the obvious mend offered, until it parses.
import { history, historyKeymap } from "@codemirror/commands";
import { Compartment, EditorState, type Extension } from "@codemirror/state";
import { Decoration, EditorView, keymap } from "@codemirror/view";
import styles from "../../../static/styles/mend.css";
import sourceStyles from "../../../static/styles/source.css";
import { type Api, baseName } from "../api.js";
import { xmlDisplay } from "../editor/source.js";
import { fromBase64, toBase64 } from "../ui/base64.js";
import { showDialog } from "../ui/dialog.js";
import { adoptStyles, button, fill, h, saveFile, withCode } from "../ui/dom.js";
import { messageOf, sentence } from "../ui/format.js";
import { throttle } from "../ui/timing.js";

const CHECK_MS = 400;

interface Diagnosis {
  /** In base64, like the mend's. */
  file: string;
  text: string;
  /** Whether the text has all of the file, so that it can be edited. */
  decoded: boolean;
  fault: { line: number; column: number; message: string } | null;
  mend: { description: string; file: string } | null;
}

/** Makes a shared document of the mended file. Without it, the file can only be looked at. */
type Share = ((file: Blob) => Promise<void>) | undefined;

export async function showMendDialog(api: Api, name: string, file: Blob, share: Share): Promise<void> {
  const diagnosis = await api.send<Diagnosis>("POST", "mend", { file: await toBase64(file) });
  adoptStyles(document.body, sourceStyles + styles);
  new MendDialog(api, name, diagnosis, share);
}

class MendDialog {
  private readonly verdict = h("div", { className: "verdict", ariaLive: "polite" });
  private readonly accept = button("Open as a document", () => this.attempt(() => this.finish()), "primary");
  private readonly mark = new Compartment();
  private readonly view = new EditorView({ extensions: xmlDisplay });
  private readonly dialog: HTMLDialogElement;
  private readonly checkSoon = throttle(CHECK_MS, () => this.attempt(() => this.check()));
  private isEdited = false;

  /** `base` is the file that the text is an edit of. */
  constructor(
    private readonly api: Api,
    name: string,
    private base: Diagnosis,
    private readonly share: Share,
  ) {
    const title = `${name} is not well-formed`;
    const download = async () => saveFile(baseName(name), fromBase64((await this.check()).file));
    const actions = h(
      "div",
      { className: "actions" },
      button("Download", () => this.attempt(download)),
      button("Close", () => this.close()),
      share && this.accept,
    );
    this.dialog = h(
      "dialog",
      { className: "mend", ariaLabel: title },
      h("h2", {}, title),
      this.verdict,
      this.view.dom,
      actions,
    );
    this.dialog.oncancel = (event) => {
      event.preventDefault();
      void this.close();
    };
    // A browser closes a dialog at a second Escape, whatever that handler does.
    this.dialog.onclose = () => this.dialog.isConnected && this.dialog.showModal();
    document.body.appendChild(this.dialog).showModal();
    addEventListener("beforeunload", this.warn);
    this.load(base);
  }

  private readonly warn = (event: Event) => this.isEdited && event.preventDefault();

  private load(diagnosis: Diagnosis): void {
    const { text, decoded } = diagnosis;
    this.base = diagnosis;
    const extensions = [
      // With a fixed separator, any other kind of line end stays in the text as it is.
      EditorState.lineSeparator.of(text.includes("\r\n") && !/(?<!\r)\n/.test(text) ? "\r\n" : "\n"),
      EditorState.readOnly.of(!decoded || !this.share),
      EditorView.contentAttributes.of({ "aria-label": "The ill-formed file" }),
      EditorView.updateListener.of(({ docChanged }) => {
        if (!docChanged) return;
        this.isEdited = true;
        this.checkSoon();
      }),
      xmlDisplay,
      history(),
      keymap.of(historyKeymap),
      this.mark.of([]),
    ];
    this.view.setState(EditorState.create({ doc: text, extensions }));
    this.show(diagnosis);
    this.goToFault(diagnosis);
  }

  /** Checks the text as it is by the time that the answer arrives. */
  private async check(): Promise<Diagnosis> {
    const [base, text] = [this.base, this.view.state.sliceDoc()];
    const found =
      text === base.text ? base : await this.api.send<Diagnosis>("POST", "mend", { file: base.file, text });
    if (text !== this.view.state.sliceDoc()) return this.check();
    this.show(found);
    return found;
  }

  private show(diagnosis: Diagnosis): void {
    const { fault, mend } = diagnosis;
    const apply = h("button", { className: "primary", onclick: () => this.attempt(() => this.applyMend()) });
    fill(apply, ...withCode(mend?.description ?? ""));
    fill(
      this.verdict,
      fault
        ? h(
            "p",
            {},
            button(
              `Line ${fault.line}, column ${fault.column}`,
              () => this.goToFault(diagnosis),
              "quiet bad",
            ),
            " ",
            ...withCode(sentence(fault.message)),
          )
        : h("p", { className: "good" }, "It is well-formed now."),
      mend && this.share && apply,
    );
    this.accept.disabled = fault !== null;
    this.view.dispatch({ effects: this.mark.reconfigure(this.marks(diagnosis)) });
  }

  private marks(diagnosis: Diagnosis): Extension {
    if (!diagnosis.fault) return [];
    const [at, { doc }] = [this.offsetOf(diagnosis), this.view.state];
    const marks = [Decoration.line({ class: "fault-line" }).range(doc.lineAt(at).from)];
    if (at < doc.lineAt(at).to) marks.push(Decoration.mark({ class: "fault" }).range(at, at + 1));
    // An edit would leave them at the wrong place until the next check.
    return EditorView.decorations.compute(["doc"], (state) => Decoration.set(state.doc === doc ? marks : []));
  }

  private offsetOf({ fault }: Diagnosis): number {
    const { doc } = this.view.state;
    const line = doc.line(Math.min(fault?.line ?? 1, doc.lines));
    return line.from + [...line.text].slice(0, (fault?.column ?? 1) - 1).join("").length;
  }

  private goToFault(diagnosis: Diagnosis): void {
    const anchor = this.offsetOf(diagnosis);
    this.view.dispatch({
      selection: { anchor },
      effects: EditorView.scrollIntoView(anchor, { y: "center" }),
    });
    this.view.focus();
  }

  private async applyMend(): Promise<void> {
    const { mend } = await this.check();
    const { doc } = this.view.state;
    const mended = mend && (await this.api.send<Diagnosis>("POST", "mend", { file: mend.file }));
    // If the person has typed meanwhile, the mend lacks that.
    if (!mended || doc !== this.view.state.doc) return;
    this.isEdited = true;
    this.load(mended);
    if (!mended.fault) await this.finish();
  }

  private async finish(): Promise<void> {
    const { file, fault } = await this.check();
    if (fault) return;
    // Keys that were typed from here on would not be in the document.
    this.view.dom.inert = true;
    removeEventListener("beforeunload", this.warn);
    try {
      await this.share?.(fromBase64(file));
      this.remove();
    } catch (error) {
      this.view.dom.inert = false;
      addEventListener("beforeunload", this.warn);
      throw error;
    }
  }

  private async close(): Promise<void> {
    const body = [h("p", {}, "What you changed here is not saved anywhere.")];
    if (
      !this.isEdited ||
      (await showDialog(document.body, { title: "Discard your edits?", body, accept: "Discard" }))
    )
      this.remove();
  }

  private remove(): void {
    this.checkSoon.cancel();
    removeEventListener("beforeunload", this.warn);
    this.view.destroy();
    this.dialog.remove();
  }

  private attempt(action: () => Promise<unknown>): void {
    action().catch((error) => {
      this.verdict.querySelector(".error")?.remove();
      this.verdict.append(h("p", { className: "error" }, sentence(`That did not work: ${messageOf(error)}`)));
    });
  }
}
