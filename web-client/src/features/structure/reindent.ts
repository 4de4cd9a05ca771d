// The Re-indent command, in steps, since a large file takes seconds.
import { Doc } from "../../doc.js";
import { mapSpan } from "../../editor/patches.js";
import { XmlNode } from "../../tree.js";
import type { ChangeId, Patch } from "../../types.js";
import type { Steps } from "../../ui/progress.js";
import { layoutGaps } from "./whitespace.js";

/** The editor shows this many patches in a few hundredths of a second. */
const PATCHES_PER_STEP = 500;

/**
 * Indents everything inside `top` as one change, and returns whether there was anything to do. Colleagues may edit
 * between the steps, and white space that they touch is left as it is.
 */
export function* reindent(doc: Doc, top: XmlNode, unit: string): Steps<boolean> {
  const copy = new Doc(doc.replica.forkShown());
  let [since, isOwn] = [[] as Patch[], false];
  const stopListening = doc.on("change", ({ patches }) => {
    if (!isOwn) since = since.concat(patches);
    isOwn = false;
  });
  try {
    yield;
    const waiting = yield* indentation(copy, XmlNode.of(copy, top.id), unit);
    const total = waiting.length;
    let change: ChangeId | undefined;
    /** How much the first step has lengthened the text. No other step lies before the patches that wait. */
    let growth = 0;
    while (waiting.length > 0) {
      yield 1 - waiting.length / total;
      // The first step lays out the top, which is in sight. The rest go backwards, so that a file on one line is cut
      // from its end and not copied each time.
      const step = waiting
        .splice(change ? -PATCHES_PER_STEP : 0, PATCHES_PER_STEP)
        .flatMap((patch) => follow(shifted(patch, growth), since));
      if (step.length === 0) continue;
      if (change) doc.replica.continueChange(change);
      else {
        growth = step.reduce((sum, { from, to, text }) => sum + text.length - (to - from), 0);
        since = since.map((patch) => shifted(patch, growth));
      }
      isOwn = true;
      change = doc.editAll(step);
    }
    return total > 0;
  } finally {
    stopListening();
    copy.replica.free();
  }
}

function shifted({ from, to, text }: Patch, by: number): Patch {
  return { from: from + by, to: to + by, text };
}

/** The patch as it applies after `others`, or none if one of them has touched its white space. */
function follow(patch: Patch, others: Patch[]): Patch[] {
  let span = { from: patch.from, to: patch.to };
  for (const other of others) {
    if (other.from <= span.to && span.from <= other.to) return [];
    span = mapSpan(span, [other]);
  }
  return [{ ...span, text: patch.text }];
}

/** The patches that indent everything inside `top`. They change white space only where it cannot be text. */
function* indentation(doc: Doc, top: XmlNode, unit: string): Steps<Patch[]> {
  const xml = doc.toXml();
  const lineEnd = /\r?\n/.exec(xml)?.[0] ?? "\n";
  yield;
  const layout = yield* layoutGaps(doc, xml);

  const patches: Patch[] = [];
  const start = top.range.from;
  const margin = /^[ \t]*/.exec(xml.slice(xml.lastIndexOf("\n", start) + 1, start))?.[0] ?? "";
  const waiting: [XmlNode, string][] = [[top, margin]];
  for (const [element, indent] of waiting) {
    const gaps = layout.get(element);
    if (!gaps) continue;
    yield;
    const end = element.content.to;
    for (const { from, to } of gaps) {
      const old = xml.slice(from, to);
      const lines = old.slice(0, old.lastIndexOf("\n") + 1);
      const text = (lines ? "" : lineEnd) + (to < end ? indent + unit : indent);
      if (lines + text !== old) patches.push({ from: from + lines.length, to, text });
    }
    for (const child of element.children) waiting.push([child, indent + unit]);
  }
  return patches.sort((a, b) => a.from - b.from);
}
