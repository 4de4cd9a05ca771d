// The source text as a tree that holds every character. A patch gives a new tree, which shares with the old one
// all that it did not touch.
import type { Patch } from "../types.js";

export interface Leaf {
  kind: "text" | "comment" | "instruction" | "cdata" | "doctype";
  text: string;
  length: number;
}

/** The whole document is an element with no name and no tags. */
export interface Element {
  kind: "element";
  name: string;
  start: string;
  /** It is empty for `<a/>`. */
  end: string;
  children: Syntax[];
  length: number;
}

export type Syntax = Leaf | Element;

const TAG = /<\/?([^\s<>/!?]+)[^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*)*>/y;
const SUBSET = /\[(?:<!--.*?-->|<\?.*?\?>|"[^"]*"|'[^']*'|[^\]"'])*\]/s.source;
const LEAVES = [
  ["comment", /<!--.*?-->/sy],
  ["instruction", /<\?.*?\?>/sy],
  ["cdata", /<!\[CDATA\[.*?\]\]>/sy],
  ["doctype", new RegExp(`<!DOCTYPE(?:[^[>"']|"[^"]*"|'[^']*'|${SUBSET})*>`, "sy")],
] as const;

function element(name: string, start: string, children: Syntax[], end: string): Element {
  const length = children.reduce((sum, child) => sum + child.length, start.length + end.length);
  return { kind: "element", name, start, end, children, length };
}

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

function leafAt(text: string, at: number): Leaf | undefined {
  if (text[at] !== "<") {
    const end = text.indexOf("<", at);
    const own = text.slice(at, end < 0 ? undefined : end);
    return { kind: "text", text: own, length: own.length };
  }
  if (text[at + 1] !== "!" && text[at + 1] !== "?") return undefined;
  for (const [kind, pattern] of LEAVES) {
    const own = matchAt(pattern, text, at)?.[0];
    if (own) return { kind, text: own, length: own.length };
  }
  return undefined;
}

/**
 * The nodes of some content. It is "split" if it ends as many elements around it as it begins, and "incomplete" if
 * it is ill-formed in any other way.
 */
function readContent(text: string): Syntax[] | "split" | "incomplete" {
  const open: { name: string; start: string; siblings: Syntax[] }[] = [];
  let [nodes, ended]: [Syntax[], number] = [[], 0];
  for (let at = 0; at < text.length; ) {
    const leaf = leafAt(text, at);
    const [tag = "", name = ""] = (!leaf && matchAt(TAG, text, at)) || [];
    at += leaf?.length ?? tag.length;
    if (leaf) nodes.push(leaf);
    else if (!tag) return "incomplete";
    else if (tag.endsWith("/>")) nodes.push(element(name, tag, [], ""));
    else if (tag[1] !== "/") {
      open.push({ name, start: tag, siblings: nodes });
      nodes = [];
    } else {
      const own = open.pop();
      if (own && own.name !== name) return "incomplete";
      own?.siblings.push(element(name, own.start, nodes, tag));
      [nodes, ended] = own ? [own.siblings, ended] : [nodes, ended + 1];
    }
  }
  return ended !== open.length ? "incomplete" : ended > 0 ? "split" : nodes;
}

export function parse(text: string): Element {
  const nodes = readContent(text);
  if (typeof nodes === "string") throw new Error("the document cannot be read");
  return element("", "", nodes, "");
}

/** A part of a node's text, by offsets from its start. */
export function textOf(node: Syntax, from = 0, to = node.length): string {
  const cut = (text: string, at: number) => text.slice(Math.max(0, from - at), Math.max(0, to - at));
  if (node.kind !== "element") return cut(node.text, 0);
  let [text, at] = [cut(node.start, 0), node.start.length];
  for (const child of node.children) {
    if (at < to && at + child.length > from) text += textOf(child, from - at, to - at);
    at += child.length;
  }
  return text + cut(node.end, at);
}

const splice = (text: string, { from, to, text: added }: Patch, at: number) =>
  text.slice(0, from - at) + added + text.slice(to - at);

/** Applies a patch that lies in an element's content. Its offsets are from the element's start. */
function patchContent(parent: Element, patch: Patch): Element | "split" | "incomplete" {
  const { children } = parent;
  const withChildren = (from: number, to: number, nodes: Syntax[]) =>
    element(parent.name, parent.start, children.slice(0, from).concat(nodes, children.slice(to)), parent.end);
  // Text that only borders on the patch is read again too, since it may join up with other text.
  const reach = (node: Syntax) => (node.kind === "text" ? 1 : 0);
  let [first, start] = [0, parent.start.length];
  for (
    let child = children[0];
    child && start + child.length + reach(child) <= patch.from;
    child = children[++first]
  )
    start += child.length;
  let [last, end] = [first, start];
  for (let child = children[last]; child && end - reach(child) < patch.to; child = children[++last])
    end += child.length;

  const only = last === first + 1 ? children[first] : undefined;
  const inner =
    only?.kind === "element" &&
    patchElement(only, { ...patch, from: patch.from - start, to: patch.to - start });
  if (inner && inner !== "split") return inner === "incomplete" ? inner : withChildren(first, last, [inner]);
  const nodes = readContent(splice(textOf(parent, start, end), patch, start));
  return typeof nodes === "string" ? nodes : withChildren(first, last, nodes);
}

/** Returns undefined if the patch changes more than the element's content or its attributes. */
function patchElement(node: Element, patch: Patch): Element | "split" | "incomplete" | undefined {
  const { name, start, end, children, length } = node;
  if (end && patch.from >= start.length && patch.to <= length - end.length) return patchContent(node, patch);
  if (patch.to >= start.length) return undefined;
  const tag = splice(start, patch, 0);
  const [whole, ownName] = matchAt(TAG, tag, 0) ?? [];
  const isSame = whole === tag && ownName === name && tag[1] !== "/" && tag.endsWith("/>") === !end;
  return isSame ? element(name, tag, children, end) : undefined;
}

/** One patch that does what `first` and then `second` do to the tree's text. */
function compose(tree: Element, first: Patch, second: Patch): Patch {
  const from = Math.min(first.from, second.from);
  const to = first.to + Math.max(0, second.to - first.from - first.text.length);
  const between = textOf(tree, from, first.from) + first.text + textOf(tree, first.to, to);
  return { from, to, text: splice(between, second, from) };
}

/**
 * Applies patches one after the other. One that leaves the text ill-formed, such as the first tag of a wrap, is
 * joined with those that follow. Returns undefined if the end result is ill-formed.
 */
export function applyPatches(tree: Element, patches: readonly Patch[]): Element | undefined {
  let waiting: Patch | undefined;
  for (const next of patches) {
    const patch: Patch = waiting ? compose(tree, waiting, next) : next;
    const patched = patchContent(tree, patch);
    [tree, waiting] = typeof patched === "string" ? [tree, patch] : [patched, undefined];
  }
  return waiting ? undefined : tree;
}

export const localName = (name: string) => name.slice(name.indexOf(":") + 1);
export const isSpace = (text: string) => !/[^ \t\r\n]/.test(text);
