// Bold, italic and links.

import { nameIn, wrapIn } from "../../editor/tags.js";
import type { XmlNode } from "../../tree.js";
import type { Span } from "../../types.js";
import type { Part } from "../part.js";
import { hasContent } from "../piece.js";
import type { Format, Role, TagText } from "../profiles/profile.js";
import type { StyledDocument } from "../styled-document.js";
import { isSpace } from "../syntax.js";
import { localTag, Refusal } from "./writing.js";

/** The longest stretches of a selection that each lie in the text of one element. */
function runsIn(holder: Part, span: Span): (Span & { holder: Part })[] {
  const runs: (Span & { holder: Part })[] = [];
  for (const child of holder.shown) {
    const [from, to, last] = [Math.max(child.from, span.from), Math.min(child.to, span.to), runs.at(-1)];
    const isEntered = hasContent(child.piece) && (child.isBlock || from > child.from || to < child.to);
    if (from >= to || (child.isBlock && !isEntered)) continue;
    if (isEntered) runs.push(...(child.element ? runsIn(child, span) : []));
    else if (last?.holder === holder && last.to === from) last.to = to;
    else runs.push({ from, to, holder });
  }
  return runs;
}

/** The element with this role that a run is in, or that is all of the run. */
function formatted(run: Span & { holder: Part }, role: Role): Part | undefined {
  const whole = run.holder.shown.find(
    (child) => child.from === run.from && child.to === run.to && child.is(role),
  );
  return whole ?? run.holder.closest((part) => part.is(role) && !part.isBlock);
}

export function formatTag(styled: StyledDocument, format: Format): TagText {
  const tag = styled.profile.formats?.[format];
  if (!tag)
    throw new Refusal(`This vocabulary's element for ${format} is not known. Ctrl-E wraps in any element.`);
  return localTag(styled, tag);
}

export function linkTag(styled: StyledDocument, url: string): TagText {
  const { link, webLink = link } = styled.profile;
  const tag = /^[a-z][\w+.-]*:/i.test(url) ? webLink : link;
  if (!tag)
    throw new Refusal("This vocabulary's element for links is not known. Ctrl-E wraps in any element.");
  return localTag(styled, tag, url);
}

/** Removes the format if all of the selection has it, and otherwise adds it. Returns the selection afterwards. */
export function toggle(styled: StyledDocument, span: Span, role: Role, tag: () => TagText): Span {
  const { doc } = styled;
  const holder = styled.holderOf(span);
  const runs = holder.element
    ? runsIn(holder, span).filter(({ from, to }) => !isSpace(doc.slice(from, to)))
    : [];
  const plain = runs.filter((run) => !formatted(run, role));
  if (runs.length === 0) throw new Refusal("Select some text first.");
  const name = plain.length > 0 ? nameIn(tag()) : "";
  if (plain.some(({ from }) => styled.allowed(from)?.includes(name) === false))
    throw new Refusal(`The schema allows no ${name} here.`);
  const [start, end] = [doc.anchor(span.from, "right"), doc.anchor(span.to)];
  doc.transact(() => {
    for (const run of plain.toReversed()) wrapIn(doc, run, tag());
    if (plain.length > 0) return;
    const elements = new Map(runs.map((run) => [formatted(run, role)?.from, formatted(run, role)]));
    for (const element of [...elements.values()].toReversed()) if (element) unformat(styled, element, span);
  });
  return { from: doc.resolve(start) ?? span.from, to: doc.resolve(end) ?? span.from };
}

/** Takes the selected part of an element's content out of it. */
function unformat(styled: StyledDocument, element: Part, span: Span): void {
  const { doc } = styled;
  const [from, to] = [Math.max(span.from, element.content.from), Math.min(span.to, element.content.to)];
  if ([from, to].some((at) => styled.holderAt(at).from !== element.from))
    throw new Refusal(`The selection ends inside another element in this ${element.name}.`);
  let selected: XmlNode = styled.nodeOf(element);
  if (to < element.content.to) doc.split(to);
  if (from > element.content.from) selected = doc.split(from);
  selected.unwrap();
}
