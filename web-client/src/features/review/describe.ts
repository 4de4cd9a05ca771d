// Says in words what a thread is about.

import type { Doc } from "../../doc.js";
import type { Span } from "../../types.js";
import { type Child, h } from "../../ui/dom.js";
import { oneLine } from "../../ui/format.js";
import { isSelfClosing } from "../structure/layout.js";
import type { Item } from "./store.js";

const MAX_QUOTE_LENGTH = 300;
/** A suggestion's further replacements are only counted. They are all marked in the text. */
const MAX_LISTED = 4;

const quoted = (tag: "del" | "ins" | "q", source: string) =>
  h(tag, { dir: "auto" }, source.trim() ? oneLine(source, MAX_QUOTE_LENGTH) : "white space");

/** The tag, comment or the like that a span is strictly inside. */
export function markupAround(doc: Doc, { from, to }: Span): Span | undefined {
  const node = from < doc.length ? doc.nodeAt(from) : undefined;
  if (!node || node.kind === "cdata") return undefined;
  const { range, content } = node;
  const isOneToken = node.kind !== "element" || isSelfClosing(node);
  const tokens = isOneToken
    ? [range]
    : [
        { ...range, to: content.from },
        { ...range, from: content.to },
      ];
  return tokens.find((token) => token.from < from && to < token.to);
}

/** The content that a replacement of `span` gives to the `<a/>` at `markup`, if that is what it does. */
export function fillingOf(doc: Doc, markup: Span, span: Span, text: string): string | undefined {
  const old = doc.slice(markup.from, markup.to);
  const result = doc.slice(markup.from, span.from) + text + doc.slice(span.to, markup.to);
  const open = old.replace(/\s*\/>$/, ">");
  return open !== old && result.startsWith(open)
    ? /^(.+)<\/[^<>]+>$/s.exec(result.slice(open.length))?.[1]
    : undefined;
}

function replacement(doc: Doc, item: Item, index: number): Child[] {
  const [{ old = "", text = "" } = {}, span] = [item.replacements[index], item.spans[index]];
  const markup = span && item.state === "open" && item.words === "intact" && markupAround(doc, span);
  if (markup) {
    const [before, after] = [doc.slice(markup.from, span.from), doc.slice(span.to, markup.to)];
    const filled = fillingOf(doc, markup, span, text);
    if (filled) return ["Add ", quoted("ins", filled)];
    const parts = [
      old && h("del", {}, oneLine(old, MAX_QUOTE_LENGTH)),
      text && h("ins", {}, oneLine(text, MAX_QUOTE_LENGTH)),
    ];
    return [
      "Change ",
      h("code", {}, oneLine(before, MAX_QUOTE_LENGTH), ...parts, oneLine(after, MAX_QUOTE_LENGTH)),
    ];
  }
  const split =
    !old.trim() && /^\s*(?:<\/[^>]+>)*<\/([^\s>]+)\s*>\s*<\1\b[^>]*>(?:<[^/>][^>]*>)*$/.exec(text);
  if (split) return ["Split ", h("code", {}, `<${split[1]}>`)];
  const joined = !text.trim() && /^\s*<\/([^\s>]+)\s*>\s*<\1\b[^>]*>\s*$/.exec(old);
  if (joined) return ["Join ", h("code", {}, `<${joined[1]}>`), " with the next"];
  if (old && text) return ["Replace ", quoted("del", old), " with ", quoted("ins", text)];
  return old ? ["Delete ", quoted("del", old)] : ["Add ", quoted("ins", text)];
}

function suggestion(doc: Doc, item: Item): Child[][] {
  const { replacements, spans, words } = item;
  const [first, second] = replacements;
  const name = /^<([^\s/>]+)[^<>]*>$/.exec(first?.text ?? "")?.[1];
  if (replacements.length === 2 && first?.old === "" && second?.old === "" && second.text === `</${name}>`) {
    const [from = 0, to = 0] = [spans[0]?.to, spans[1]?.from];
    const inside = words === "intact" && from < to ? [quoted("q", doc.slice(from, to)), " "] : [];
    return [["Wrap ", ...inside, "in ", quoted("ins", first.text)]];
  }
  const [removed, added] = [replacements.map(({ old }) => old), replacements.map(({ text }) => text)].map(
    (all) => all.join("").trim(),
  );
  if (replacements.length === 2 && removed && removed === added) return [["Move ", quoted("q", removed)]];
  const lines = replacements.slice(0, MAX_LISTED).map((_, index) => replacement(doc, item, index));
  return replacements.length > MAX_LISTED
    ? [...lines, [`And ${replacements.length - MAX_LISTED} more`]]
    : lines;
}

/** One list of children for each line. */
export function subjectOf(doc: Doc, item: Item): Child[][] {
  const { mark, displaced, conflict, quote } = item;
  if (mark) {
    const now = doc.slice(item.spans[0]?.from ?? 0, item.spans[0]?.to ?? 0).replace(/<\?oxy_.*?\?>/gs, "");
    if (mark.kind === "comment") return now ? [[quoted("q", now)]] : [];
    if (mark.kind === "insertion") return [["Inserted ", now && quoted("ins", now)]];
    return [[mark.kind === "deletion" ? "Deleted " : "Changed ", mark.old && quoted("del", mark.old)]];
  }
  if (displaced)
    return [
      [`A change by ${displaced.by} displaced work of ${displaced.author}`],
      [displaced.text && quoted("q", displaced.text)],
    ];
  if (conflict)
    return [["Conflict between ", quoted("q", conflict.ours), " and ", quoted("q", conflict.theirs)]];
  return item.kind === "suggestion" ? suggestion(doc, item) : quote ? [[quoted("q", quote)]] : [];
}

/** What has become of a thread, if anything has. */
export function conditionOf({ kind, state, words, decided, undone, mark }: Item): string | undefined {
  if (mark) return `Written in the file${state === "open" ? "" : ", and marked as done"}.`;
  if (state !== "open") {
    const verb = { resolved: "Resolved", accepted: "Accepted", rejected: "Rejected" }[state];
    return `${verb} by ${decided?.author || "someone"}${undone ? ", and undone since" : ""}.`;
  }
  if (words === "detached") return "Detached: its words are no longer in the document.";
  if (words === "changed" && kind === "suggestion")
    return "The text has changed since, so this cannot be accepted.";
  return undefined;
}
