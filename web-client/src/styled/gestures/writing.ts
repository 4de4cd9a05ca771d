// Writing new markup in the document's own vocabulary, prefix and indentation.
import { nameIn } from "../../editor/tags.js";
import type { Span } from "../../types.js";
import { escapeXml } from "../../ui/format.js";
import type { Part } from "../part.js";
import type { TagText } from "../profiles/profile.js";
import type { StyledDocument } from "../styled-document.js";

/** The attributes that belong to one element, and that a new sibling does not copy. */
export const UNIQUE_ATTRIBUTES = ["id", "xml:id", "n", "conref", "conkeyref", "corresp", "facs"];
const XLINK = "http://www.w3.org/1999/xlink";

/** A gesture that cannot be expressed. Its message is a whole sentence for the person, and nothing was changed. */
export class Refusal extends Error {}

/** A new element. Text is source, and goes on the same line. Blocks get lines of their own. */
export interface Block {
  tag: TagText;
  content: string | Block[];
}

export const caretAt = (offset: number): Span => ({ from: offset, to: offset });

/** Makes a profile's tag fit the document: with the root's prefix, and with XLink declared if it needs that. */
export function localTag(styled: StyledDocument, tag: TagText, url = ""): TagText {
  const { name, start } = styled.top.element ?? { name: "", start: "" };
  const lacksXlink = tag.includes(" xlink:") && !start.includes("xmlns:xlink");
  const declared = lacksXlink ? tag.replace(" ", ` xmlns:xlink="${XLINK}" `) : tag;
  return name.slice(0, name.indexOf(":") + 1) + declared.replace("URL", () => escapeXml(url, '"'));
}

/** The start tag of a new element that is like this one. */
export function tagLike({ element }: Part, without: string[] = []): TagText {
  const attribute = /\s+([^\s=]+)\s*=\s*(?:"[^"]*"|'[^']*')/g;
  const isKept = (name: string) => !UNIQUE_ATTRIBUTES.includes(name) && !without.includes(name);
  return (element?.start ?? "")
    .replace(attribute, (whole, name) => (isKept(name) ? whole : ""))
    .replace(/^<|\s*\/?>$/g, "");
}

export function writeInline(tag: TagText, content: string): string {
  return `<${tag}>${content}</${nameIn(tag)}>`;
}

/** `lineStart` is the line break and the indentation before it. If that is empty, all of it is on one line. */
export function writeBlock({ tag, content }: Block, lineStart: string, unit: string): string {
  if (typeof content === "string") return writeInline(tag, content);
  if (content.length === 0) return `<${tag}/>`;
  const inner = lineStart && lineStart + unit;
  return writeInline(
    tag,
    content.map((child) => inner + writeBlock(child, inner, unit)).join("") + lineStart,
  );
}

/** Inserts source at an offset of `holder`'s content. That offset then still starts it, even if it was `<a/>`. */
export function insertSource({ doc }: StyledDocument, holder: Part, offset: number, source: string): void {
  if (holder.element && !holder.element.end)
    doc.edit(holder.to - 2, holder.to, `>${source}</${holder.name}>`);
  else doc.edit(offset, offset, source);
}

/** Inserts source beside a block, on a line of its own if that block has one. Returns the offset where it starts. */
export function insertBeside(
  styled: StyledDocument,
  block: Part,
  side: 1 | -1,
  write: (lineStart: string, unit: string) => string,
): number {
  const lineStart = styled.lineStartAt(block.from);
  const [source, at] = [write(lineStart, styled.indentUnitNear(block)), side < 0 ? block.from : block.to];
  styled.doc.edit(at, at, side < 0 ? source + lineStart : lineStart + source);
  return side < 0 ? at : at + lineStart.length;
}

/** A block's span with the line break and the indentation before it. */
export function withLineStart(styled: StyledDocument, { from, to }: Span): Span {
  return { from: from - styled.lineStartAt(from).length, to };
}
