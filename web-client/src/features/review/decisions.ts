// Accepting suggestions, with a warning first if the document would become invalid.
import type { Editor } from "../../editor/editor.js";
import { isConnected } from "../../status.js";
import { count, sentence, shorten } from "../../ui/format.js";

const MAX_MESSAGE_LENGTH = 320;

export async function accept(editor: Editor, ids: string[]): Promise<void> {
  const { live, session, notices } = editor;
  editor.binding.commitBatchedKeys();
  if (!isConnected(live))
    throw new Error("accepting needs the server, which makes sure that it happens only once");
  const seen = live.threads.seenRevision();
  const [{ errors }] = await Promise.all([live.threads.preview(ids), seen]);
  const others = errors.length > 1 ? ` It adds ${count(errors.length, "error")} in all.` : "";
  const warning = `This makes the document invalid: ${sentence(shorten(errors[0] ?? "", MAX_MESSAGE_LENGTH))}${others}`;
  if (errors.length > 0 && !(await editor.confirm(warning, "Accept"))) return;
  const { change, skipped } = await live.threads.acceptAsOf(seen, ids);
  if (change) session.recordChange(change);
  if (skipped[0]) {
    const which =
      ids.length === 1 ? "It was" : `${count(skipped.length, "suggestion was", "suggestions were")}`;
    notices.toast(`${which} not accepted: ${skipped[0].reason}.`);
  }
}
