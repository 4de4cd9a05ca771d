// The preview panel, which shows SVG as a picture, and XHTML and prose as a page.
import styles from "../../../../static/styles/preview.css";
import pageStyles from "../../../../static/styles/preview-page.css";
import type { Editor, Feature } from "../../editor/editor.js";
import { panelWith } from "../../editor/panels.js";
import { attributesIn } from "../../editor/vocabulary.js";
import type { XmlNode } from "../../tree.js";
import { h } from "../../ui/dom.js";
import { escapeXml, messageOf, unescapeXml } from "../../ui/format.js";
import { icons } from "../../ui/icons.js";
import { throttle } from "../../ui/timing.js";
import { DomSnapshot } from "../dom-snapshot.js";
import { putCursorIn } from "../structure/index.js";
import { ancestry } from "../structure/layout.js";
import { imageUrlOf, prose, render, xhtml } from "./render.js";
import { Resources } from "./resources.js";

/** The least time between an edit and the next drawing. */
const PAUSE_MS = 350;
/** Of a longer document, only the part around the cursor is drawn. */
const MAX_DRAWN_LENGTH = 500_000;
/** A document up to this length is drawn fast enough to keep up with typing. */
const MAX_QUICK_LENGTH = 50_000;
const SVG_IMAGE_URL = /(<(?:[^\s<>:]+:)?image\s(?:[^<>]*?\s)?(?:[^\s<>:]+:)?href\s*=\s*)(["'])(.*?)\2/gs;
const BLANK_PAGE = `<!doctype html><title>Preview</title>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data: blob:">`;

/** A frame that runs no script and loads nothing. The editor builds what is in it. */
class Preview {
  private readonly frame = h("iframe", { title: "Preview", srcdoc: BLANK_PAGE, onload: () => this.draw() });
  private readonly redraw = throttle(PAUSE_MS, () => this.draw());
  private drawn: XmlNode | undefined;
  private image = "";
  private readonly resources: Resources;
  /** Finds what was drawn for an element, until the document changes. */
  private find: ((element: XmlNode) => Element | undefined) | undefined;
  private followed: XmlNode | undefined;

  constructor(
    private readonly editor: Editor,
    body: HTMLElement,
  ) {
    this.resources = new Resources(editor.live, () => this.frame.isConnected && this.redraw());
    this.frame.setAttribute("sandbox", "allow-same-origin");
    body.append(this.frame);
  }

  drawSoon(): void {
    this.find = undefined;
    // A slow drawing waits for a pause in everyone's typing, and a quick one keeps up with it.
    if (this.slow) this.redraw.cancel();
    this.redraw();
  }

  /** Marks the cursor's element, and scrolls to it if the cursor has come from another. */
  follow(): void {
    if (!this.find) return;
    if (this.part() !== this.drawn) return void this.drawSoon();
    const { element } = this.editor.session;
    const [page, shown] = [this.frame.contentDocument, this.find(element)];
    page?.querySelector("[data-cursor]")?.removeAttribute("data-cursor");
    if (!page || !shown) return;
    const { top, bottom, height } = shown.getBoundingClientRect();
    const { clientHeight } = this.frame;
    if (height < clientHeight / 2) shown.setAttribute("data-cursor", "");
    // `scrollIntoView` would also scroll a page that the editor is embedded in.
    if (element !== this.followed && (bottom < 0 || top > clientHeight - 24))
      page.defaultView?.scrollBy(0, top - clientHeight / 3);
    this.followed = element;
  }

  close(): void {
    this.redraw.cancel();
    URL.revokeObjectURL(this.image);
  }

  private get slow(): boolean {
    return this.editor.doc.length > MAX_QUICK_LENGTH;
  }

  private part(): XmlNode {
    const { doc, element } = this.editor.session;
    if (doc.length <= MAX_DRAWN_LENGTH || isSvg(doc.root)) return doc.root;
    return ancestry(element).find(({ range }) => range.to - range.from <= MAX_DRAWN_LENGTH) ?? element;
  }

  private draw(): void {
    const inner = this.frame.contentWindow as typeof window | null;
    if (!inner) return;
    const page = inner.document;
    this.drawn = this.part();
    this.find = () => undefined;
    try {
      const ownStyles = isSvg(this.drawn) ? this.drawImage(page) : this.drawText(page, this.drawn);
      const sheet = new inner.CSSStyleSheet();
      sheet.replaceSync(pageStyles + ownStyles);
      page.adoptedStyleSheets = [sheet];
      this.follow();
    } catch (error) {
      page.body.replaceChildren(`There is no preview: ${messageOf(error)}.`);
    }
  }

  /** Shows SVG in an `<img>`, where it can neither run scripts nor load anything. */
  private drawImage(page: Document): string {
    URL.revokeObjectURL(this.image);
    const sheets = escapeXml(this.linkedSheets());
    const svg = this.editor.doc
      .toXml()
      .replace(/^<\?xml\s.*?\?>/s, "")
      .replace(SVG_IMAGE_URL, (_, before, quote, url) => {
        return (
          before + quote + (url.startsWith("data:") ? url : this.resources.image(unescapeXml(url))) + quote
        );
      })
      .replace(
        /<\/((?:[^\s<>:]+:)?)svg\s*>\s*$/,
        (end, prefix) => `<${prefix}style>${sheets}</${prefix}style>${end}`,
      );
    this.image = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
    page.body.replaceChildren(h("img", { src: this.image, alt: "The drawing", className: "drawing" }));
    return "";
  }

  /** Draws XHTML or prose, and returns the document's own CSS. */
  private drawText(page: Document, part: XmlNode): string {
    const { editor, resources } = this;
    const { from, to } = part.range;
    if (to - from > MAX_DRAWN_LENGTH)
      throw new Error("the document is long, so put the cursor in the part to be shown");
    const snapshot = new DomSnapshot(editor.doc, part);
    const isHtml = editor.doc.root.name === "html";
    const [sources, drawings] = [new Map<unknown, Element>(), new Map<unknown, Element>()];
    const made = (element: Element, source: Element) => {
      sources.set(element, source);
      drawings.set(source, element);
      const picture = resources.image(imageUrlOf(source) ?? "");
      if (picture) element.setAttribute("src", picture);
    };
    page.body.replaceChildren(render(snapshot.root, page, isHtml ? xhtml : prose, made));
    this.find = (element) => drawings.get(snapshot.toDom(element));
    page.body.className = isHtml ? "" : "prose";
    if (!page.body.textContent?.trim() && !page.images.length) throw new Error("there is no text to read");
    page.body.ondblclick = ({ target }) => {
      const source = sources.get(target);
      if (source) void editor.attempt(() => putCursorIn(editor, snapshot.toNode(source)));
    };
    if (!isHtml) return "";
    const sheets = [...snapshot.root.querySelectorAll("style, link[rel~=stylesheet]")].map((sheet) =>
      sheet.localName === "link"
        ? resources.sheet(sheet.getAttribute("href") ?? "")
        : resources.css(sheet.textContent ?? ""),
    );
    return [this.linkedSheets(), ...sheets].join("\n");
  }

  /** The CSS that the document's `xml-stylesheet` instructions name. */
  private linkedSheets(): string {
    const { doc } = this.editor;
    const instructions = doc.slice(0, doc.root.range.from).match(/<\?xml-stylesheet\s.*?\?>/gs) ?? [];
    const links = instructions.map((instruction) => Object.fromEntries(attributesIn(instruction)));
    const isCss = ({ type = "text/css", alternate }: Record<string, string>) =>
      type === "text/css" && alternate !== "yes";
    return links
      .filter(isCss)
      .map(({ href = "" }) => this.resources.sheet(unescapeXml(href)))
      .join("\n");
  }
}

function isSvg({ namespace }: XmlNode): boolean {
  return namespace === "http://www.w3.org/2000/svg";
}

export const preview: Feature = {
  styles,
  setup(editor) {
    const panel = panelWith(
      { title: "Preview", icon: icons.preview, side: "right" },
      (body) => new Preview(editor, body),
    );
    editor.doc.on("change", () => panel.content?.drawSoon());
    editor.onMove(() => panel.content?.follow());
    editor.panels.add(panel);
    editor.addCommand({ title: "Show or hide the preview", run: () => editor.panels.toggle(panel) });
  },
};
