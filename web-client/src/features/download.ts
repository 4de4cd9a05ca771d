// The Download command. It gets the file from the server, or else from this browser's replica.
import { baseName, docPath } from "../api.js";
import type { Editor, Feature } from "../editor/editor.js";
import type { Patch } from "../types.js";
import { saveFile } from "../ui/dom.js";
import { icons } from "../ui/icons.js";

/** How long a download waits for the last edits to reach the server. */
const SAVE_TIMEOUT_MS = 3000;
/** Enough of the file to hold its XML declaration. */
const DECLARATION_BYTES = 200;

/** Saves the text with its drafts, well-formed or not, so that nothing typed is lost. */
export function saveWithDrafts(editor: Editor): void {
  const { drafts } = editor.binding;
  const splice = (xml: string, { from, to, text }: Patch) => xml.slice(0, from) + text + xml.slice(to);
  if (drafts.length === 0) saveReplica(editor);
  else saveFile(baseName(editor.live.name), drafts.reduceRight(splice, editor.doc.toXml()));
}

/**
 * Saves this replica's text. Only the server can write legacy code pages, so such a file is saved as UTF-8.
 */
function saveReplica({ doc, live, notices }: Editor): void {
  const bytes = doc.replica.toBytes();
  saveFile(baseName(live.name), bytes);
  const declared = (xml: string) => /^<\?xml[^>]*encoding\s*=\s*["']([^"']*)/.exec(xml)?.[1];
  const written = declared(new TextDecoder().decode(bytes.subarray(0, DECLARATION_BYTES)));
  if (written && written !== declared(doc.toXml())) {
    notices.toast("This copy is in UTF-8. The server keeps the file's own encoding.");
  }
}

async function run(editor: Editor): Promise<void> {
  const { live, binding } = editor;
  const warning = "Your half-typed markup is not part of the document yet, and will be left out.";
  if (binding.drafts.length > 0 && !(await editor.confirm(warning, "Download"))) return;
  if (live.status.state === "offline") return saveReplica(editor);
  try {
    await Promise.race([live.saved(), new Promise((_, reject) => setTimeout(reject, SAVE_TIMEOUT_MS))]);
    saveFile(baseName(live.name), await (await live.api.fetch(docPath(live.name))).blob());
  } catch {
    saveReplica(editor);
  }
}

export const download: Feature = {
  setup: (editor) => editor.addCommand({ title: "Download", icon: icons.download, run: () => run(editor) }),
};
