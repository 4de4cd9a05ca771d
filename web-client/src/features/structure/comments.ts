// Commenting out, and back in.
//
// A comment cannot hold `--`. So a backslash goes between any two hyphens that have nothing but backslashes between
// them, and uncommenting takes one away again. The comment's own closing hyphens count too.
import type { Editor } from "../../editor/editor.js";
import type { Patch } from "../../types.js";
import { targets } from "./targets.js";

const COMMENT = /<!--(.*?)-->/gs;

const escapeHyphens = (text: string) => `${text}-`.replace(/-(?=\\*-)/g, "-\\").slice(0, -1);
const unescapeHyphens = (text: string) => `${text}-`.replace(/-\\(?=\\*-)/g, "-").slice(0, -1);

export function toggleComment(editor: Editor): void {
  const { doc, session } = editor;
  const commentAt = (offset: number) =>
    doc.nodeAt(offset)?.kind === "comment" ? doc.nodeAt(offset)?.range : undefined;
  const patches = targets(
    editor,
    (cursor) => commentAt(cursor.from) ?? session.elementAt(cursor).range,
  ).flatMap((span): Patch[] => {
    const from = commentAt(span.from)?.from ?? span.from;
    const last = commentAt(span.to);
    const to = last && last.from < span.to ? last.to : span.to;
    const text = doc.slice(from, to);
    const comments = [...text.matchAll(COMMENT)];
    if (comments.length === 0 || text.replace(COMMENT, "").trim())
      return [{ from, to, text: `<!--${escapeHyphens(text)}-->` }];
    return comments.map(({ 0: whole, 1: inside = "", index }) => ({
      from: from + index,
      to: from + index + whole.length,
      text: unescapeHyphens(inside),
    }));
  });
  doc.transact(() => {
    for (const [index, { from, to, text }] of [...patches.entries()].reverse())
      if (from !== patches[index - 1]?.from) doc.edit(from, to, text);
  });
}
