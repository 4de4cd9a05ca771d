// Turning pasted HTML into the vocabulary's own paragraphs, lists, links and tables.
import { escapeXml } from "../../ui/format.js";
import type { Format } from "../profiles/profile.js";
import type { StyledDocument } from "../styled-document.js";
import { linkTag } from "./formats.js";
import { newList } from "./lists.js";
import { newTable } from "./tables.js";
import { type Block, localTag, writeBlock, writeInline } from "./writing.js";

const FORMATS: [Format, tags: RegExp, style: RegExp | undefined][] = [
  ["bold", /^(b|strong)$/, /font-weight:\s*(bold|[6-9]00)/],
  ["italic", /^(i|em|cite)$/, /font-style:\s*italic/],
  ["underline", /^u$/, undefined],
  ["code", /^(code|kbd|samp|tt)$/, undefined],
  ["subscript", /^sub$/, /vertical-align:\s*sub/],
  ["superscript", /^sup$/, /vertical-align:\s*super/],
];
const BLOCKS =
  "p,div,h1,h2,h3,h4,h5,h6,ul,ol,li,table,pre,blockquote,section,article,header,footer,main,aside,nav,figure,figcaption,dl,dt,dd,hr";
const OMITTED = "head,script,style,template,noscript,svg,button,select,[hidden],[aria-hidden=true]";
/** Characters that XML forbids. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it has to find
export const FORBIDDEN = /[\u0000-\u0008\u000b\u000c\u000e-\u001f\ufffe\uffff]|\p{Surrogate}/gu;

/** A paragraph's content as source, or any other block. */
export type Pasted = string | Block;

export class HtmlConverter {
  /** How many pictures were left out. Their files are not in the project. */
  pictures = 0;

  constructor(private readonly styled: StyledDocument) {}

  convert(html: string): Pasted[] {
    // A page's policy would report each style, though this document is never shown.
    const inert = html
      .replace(/<style\b.*?<\/style>/gis, "")
      .replace(/<[a-z][^>]*>/gi, (tag) => tag.replace(/\sstyle=/gi, " data-style="));
    const { body } = new DOMParser().parseFromString(inert, "text/html");
    for (const element of body.querySelectorAll(OMITTED)) element.remove();
    this.pictures = body.querySelectorAll("img").length;
    return this.flow(body);
  }

  /** Content in which text and blocks may both stand. */
  private flow(parent: Element): Pasted[] {
    const all: Pasted[] = [];
    let run = "";
    const endRun = () => {
      const text = run.replace(/ +/g, " ").trim();
      if (text.replace(/<[^>]*>/g, "").trim()) all.push(text);
      run = "";
    };
    for (const child of parent.childNodes) {
      const isBlock = child instanceof Element && (child.matches(BLOCKS) || child.querySelector(BLOCKS));
      if (isBlock || (child.nodeName === "BR" && !this.styled.profile.lineBreak)) endRun();
      if (isBlock) all.push(...this.block(child));
      else run += this.inline(child, []);
    }
    endRun();
    return all;
  }

  private block(element: Element): Pasted[] {
    const [{ styled }, name] = [this, element.localName];
    const { list, table, pre, hasHtmlHeadings } = styled.profile;
    if ((name === "ul" || name === "ol") && list) {
      const items = [...element.children]
        .map((item) => this.contentOf(item, !!styled.profile.textInParagraphs?.item))
        .filter((it) => it.length > 0);
      return items.length > 0 ? [newList(styled, name === "ol" ? "numbers" : "bullets", items)] : [];
    }
    if (element instanceof HTMLTableElement && table && element.rows[0]?.cells[0]) {
      const rows = [...element.rows].filter(({ cells }) => cells.length > 0);
      const cell = (own: HTMLTableCellElement, row: number) => ({
        content: this.contentOf(own, false),
        colspan: own.colSpan,
        rowspan: Math.max(1, Math.min(own.rowSpan, rows.length - row)),
      });
      const hasHead = [...(rows[0]?.cells ?? [])].every(
        ({ localName, rowSpan }) => localName === "th" && rowSpan === 1,
      );
      const cells = rows.map((row, index) => [...row.cells].map((own) => cell(own, index)));
      return [...(element.caption ? this.flow(element.caption) : []), newTable(styled, cells, hasHead)];
    }
    if (name === "pre" && pre)
      return [
        {
          tag: localTag(styled, pre),
          content: this.text(element.textContent ?? "").replaceAll("\n", styled.lineEnd),
        },
      ];
    if (!/^h[1-6]$/.test(name)) return this.flow(element);
    // Elsewhere a heading needs a section around what follows it, which a paste cannot know the end of.
    const heading = (text: string) =>
      hasHtmlHeadings ? { tag: localTag(styled, name), content: text } : this.format("bold", text);
    return this.flow(element).map((part) => (typeof part === "string" ? heading(part) : part));
  }

  /** The content of an item or a cell. Its first paragraph is its own text, if it may have any. */
  private contentOf(element: Element, needsParagraphs: boolean): string | Block[] {
    const { paragraph = "" } = this.styled.profile;
    const parts = element.matches("ul,ol") ? this.block(element) : this.flow(element);
    const [first = "", ...others] = parts;
    if (typeof first === "string" && !needsParagraphs && others.every((part) => typeof part !== "string"))
      return first + others.map((block) => writeBlock(block as Block, "", "")).join("");
    return parts.map((part) =>
      typeof part === "string" ? { tag: localTag(this.styled, paragraph), content: part } : part,
    );
  }

  private text(text: string): string {
    return escapeXml(text.replace(FORBIDDEN, ""));
  }

  private format(format: Format, content: string): string {
    const tag = this.styled.profile.formats?.[format];
    return tag && content.trim() ? writeInline(localTag(this.styled, tag), content) : content;
  }

  /** `open` has the formats that are around it already. */
  private inline(node: Node, open: Format[]): string {
    if (!(node instanceof Element))
      return node instanceof Text ? this.text(node.data.replace(/[ \t\r\n]+/g, " ")) : "";
    const [name, style] = [node.localName, node.getAttribute("data-style") ?? ""];
    if (name === "br") return this.styled.profile.lineBreak ?? " ";
    // Google Docs puts all that is copied in a `b` that is not bold.
    const isCancelled = (format: Format) =>
      open.includes(format) || (format === "bold" && /font-weight:\s*(normal|400)/.test(style));
    const formats = FORMATS.filter(
      ([format, tags, styles]) => (tags.test(name) || styles?.test(style)) && !isCancelled(format),
    ).map(([format]) => format);
    let content = [...node.childNodes].map((child) => this.inline(child, [...open, ...formats])).join("");
    for (const format of formats) content = this.format(format, content);
    const url = name === "a" ? (node.getAttribute("href") ?? "").replace(FORBIDDEN, "") : "";
    const isLink = /^(https?|mailto|ftp|doi):/i.test(url) && this.styled.profile.link && content.trim();
    return isLink ? writeInline(linkTag(this.styled, url), content) : content;
  }
}
