// Lets the person choose one of the project's or the server's schemas for the document, and the admin upload and remove them.
import { docPath, escapePath } from "../../api.js";
import type { Editor } from "../../editor/editor.js";
import { Project } from "../../project/project.js";
import { button, fill, h, iconButton, refill } from "../../ui/dom.js";
import { count, messageOf, sentence } from "../../ui/format.js";
import { icons } from "../../ui/icons.js";
import type { Report, Validity } from "./validity.js";

const isSchema = (path: string) => /\.(dtd|xsd|rng|rnc|sch)$/i.test(path);
/** Marks the value of an option that is a file of the project. No path starts with it. */
const IN_PROJECT = "./";
const route = (path: string) => `schemas/${escapePath(path)}`;

export class SchemaPicker {
  readonly dom: HTMLElement;
  private readonly choice = h("select", {
    onchange: () => this.runThenRefresh(() => this.bind(this.choice.value)),
  });
  private readonly progress = h("p", { className: "muted", ariaLive: "polite" });
  private readonly folders = h("ul");
  private readonly stored = h("details", {}, h("summary", {}, "Files on the server"), this.folders);
  private paths: string[] = [];
  private projectPaths: string[] = [];

  constructor(
    private readonly editor: Editor,
    private readonly validity: Validity,
  ) {
    const label = h("label", {}, "Check against", this.choice);
    this.dom = h("div", { className: "schema-picker" }, label, this.progress);
    void editor.access().then((access) => {
      if (access?.role !== "admin") return;
      const pickers = [
        ...this.uploadButton("Upload files", false),
        ...this.uploadButton("Upload a folder", true),
      ];
      label.after(h("div", { className: "actions" }, ...pickers), this.stored);
    });
  }

  async list(): Promise<void> {
    try {
      const { files } = await this.editor.live.api.get<{ files: { path: string }[] }>("schemas");
      this.paths = files.map(({ path }) => path);
      // A link to one document does not list its project.
      const entries = await Project.around(this.editor.live)
        ?.project.entries()
        .catch(() => []);
      this.projectPaths = entries?.map(({ path }) => IN_PROJECT + path) ?? [];
    } catch (error) {
      fill(this.progress, `The schemas cannot be listed: ${messageOf(error)}.`);
    }
    this.show();
  }

  show(): void {
    const { report } = this.validity;
    const chosen =
      report?.chosen && report.schema ? (report.inProject ? IN_PROJECT : "") + report.schema : "";
    const paths = [...new Set(["", ...[...this.projectPaths, ...this.paths].filter(isSchema), chosen])];
    refill(this.choice, JSON.stringify([chosen, paths]), () =>
      paths.map(
        (path) => new Option(path || "The schema that the document names", path, false, path === chosen),
      ),
    );
    this.choice.disabled = !this.editor.session.isEditor;

    const topLevel = [...new Set(this.paths.map((path) => path.replace(/\/.*/, "/")))];
    this.stored.hidden = topLevel.length === 0;
    refill(this.folders, topLevel.join("\n"), () =>
      topLevel.map((top) => {
        const remove = iconButton(`Remove ${top}`, icons.trash, () =>
          this.runThenRefresh(() => this.remove(top)),
        );
        return h("li", {}, h("bdi", {}, top), remove);
      }),
    );
  }

  private uploadButton(label: string, webkitdirectory: boolean): HTMLElement[] {
    const input = h("input", { type: "file", multiple: true, webkitdirectory, hidden: true });
    input.onchange = () => {
      const files = [...(input.files ?? [])];
      input.value = "";
      void this.runThenRefresh(() => this.upload(files));
    };
    return [button(label, () => input.click()), input];
  }

  private async runThenRefresh(action: () => Promise<unknown>): Promise<void> {
    fill(this.progress);
    try {
      await action();
    } catch (error) {
      fill(this.progress, h("span", { className: "bad" }, sentence(messageOf(error))));
      refill(this.choice, "", () => []);
    }
    await this.afterChange();
  }

  /** Tells colleagues' editors to check again, and reloads the list. */
  afterChange(): Promise<void> {
    this.validity.announceSchemaChange();
    return this.list();
  }

  private async bind(path: string): Promise<void> {
    const { api, name } = this.editor.live;
    const inProject = path.startsWith(IN_PROJECT);
    await api.send("PUT", docPath(name, "schema"), {
      path: path.slice(inProject ? IN_PROJECT.length : 0) || null,
      inProject,
    });
  }

  private async upload(picked: File[]): Promise<void> {
    const { api, name } = this.editor.live;
    const files = picked
      .map((file) => ({ body: file, path: file.webkitRelativePath || file.name }))
      .filter(({ path }) => !/(^|\/)\./.test(path));
    const replaced = files.filter(({ path }) => this.paths.includes(path)).length;
    const warning = `This replaces ${count(replaced, "file")} on the server, for every document.`;
    if (replaced > 0 && !(await this.editor.confirm(warning, "Upload"))) return;
    for (const [index, { path, body }] of files.entries()) {
      fill(this.progress, `Uploading ${index + 1} of ${files.length}…`);
      await api.fetch(route(path), {}, { method: "PUT", body }).catch((error) => {
        throw new Error(`could not upload ${path}: ${messageOf(error)}`);
      });
    }
    fill(this.progress, `Uploaded ${count(files.length, "file")}.`);
    // Someone who uploads one schema beside a document that has none means it for that document.
    const [only, ...others] = files.filter(({ path }) => isSchema(path));
    if (!only || others.length > 0) return;
    const { schema, status } = await api.get<Report>(docPath(name, "validity"));
    if (!schema && status !== "valid" && status !== "invalid") await this.bind(only.path);
  }

  private async remove(path: string): Promise<void> {
    if (await this.editor.confirm(`No document can be checked against ${path} after this.`, "Remove"))
      await this.editor.live.api.send("DELETE", route(path.replace(/\/$/, "")));
  }
}
