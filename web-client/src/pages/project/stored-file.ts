// Shows a project's file that is not a document: a picture, a text, or XML to be mended.
import { baseName, hasStatus } from "../../api.js";
import type { Entry } from "../../project/project.js";
import { putFile } from "../../project/upload.js";
import { dataUrlOf } from "../../ui/base64.js";
import { showDialog } from "../../ui/dialog.js";
import { button, type Child, h, saveFile } from "../../ui/dom.js";
import { count } from "../../ui/format.js";
import type { Page } from "./tab.js";

/** In bytes. A larger file can only be downloaded. */
const MAX_SHOWN = 4 << 20;

export async function showStoredFile({ project, dom, canEdit }: Page, { path, kind }: Entry): Promise<void> {
  const answer = await project.api.fetch(project.fileRoute(path));
  const file = await answer.blob();
  const download = button("Download", () => saveFile(baseName(path), file));
  let content: Child;
  if (kind === "ill-formed") {
    const share = async (mended: Blob) => {
      await putFile(project, path, mended, { "If-Match": `${answer.headers.get("ETag")}` }).catch((error) => {
        throw hasStatus(error, 412) ? new Error("somebody else has changed the file meanwhile") : error;
      });
      location.assign(project.linkTo(path));
    };
    const { showMendDialog } = await import("../../project/mend-dialog.js");
    try {
      return await showMendDialog(project.api, path, file, canEdit ? share : undefined);
    } catch (error) {
      if (!hasStatus(error, 413)) throw error;
      content = h("p", {}, "It is not well-formed, and too large to be mended here.");
    }
  } else if (file.size <= MAX_SHOWN && file.type.startsWith("image/")) {
    content = h("img", { src: await dataUrlOf(file), alt: path });
  } else if (file.size <= MAX_SHOWN) {
    content = await project.text(path).then(
      (text) => h("pre", { tabIndex: 0 }, text),
      () => undefined,
    );
  }
  const about = h(
    "div",
    { className: "actions" },
    h("span", { className: "muted grow" }, count(file.size, "byte")),
    download,
  );
  await showDialog(dom, { title: path, body: [about, content], className: "stored-file" });
}
