// The preview panel, which shows an SVG document as a picture.
import styles from "../../../../static/styles/preview.css";
import type { Editor, Feature } from "../../editor/editor.js";
import { panelWith } from "../../editor/panels.js";
import { Resources } from "../../project/resources.js";
import { h } from "../../ui/dom.js";
import { escapeXml, unescapeXml } from "../../ui/format.js";
import { icons } from "../../ui/icons.js";
import { throttle } from "../../ui/timing.js";
import { SVG, shapeAt } from "./shapes.js";

/** The least time between an edit and the next drawing. */
const PAUSE_MS = 350;
/** A document up to this length is drawn fast enough to keep up with typing. */
const MAX_QUICK_LENGTH = 50_000;
const IMAGE_URL = /(<(?:[^\s<>:]+:)?image\s(?:[^<>]*?\s)?(?:[^\s<>:]+:)?href\s*=\s*)(["'])(.*?)\2/gs;

/** Shows the drawing in an `<img>`, where it can neither run scripts nor load anything. */
class Preview {
  private readonly image = h("img", { alt: "The drawing" });
  private readonly redraw = throttle(PAUSE_MS, () => this.draw());
  private readonly resources: Resources;

  constructor(
    private readonly editor: Editor,
    body: HTMLElement,
  ) {
    this.resources = new Resources(editor.live, () => this.image.isConnected && this.redraw());
    this.image.onclick = (event) =>
      editor.attempt(() => {
        const shape = shapeAt(editor.doc, this.image, event);
        if (shape) editor.session.select(shape.range);
        editor.focus();
      });
    body.append(h("div", { className: "drawing" }, this.image));
    this.draw();
  }

  drawSoon(): void {
    // A slow drawing waits for a pause in everyone's typing, and a quick one keeps up with it.
    if (this.editor.doc.length > MAX_QUICK_LENGTH) this.redraw.cancel();
    this.redraw();
  }

  close(): void {
    this.redraw.cancel();
    URL.revokeObjectURL(this.image.src);
  }

  private draw(): void {
    const { resources, editor } = this;
    URL.revokeObjectURL(this.image.src);
    const sheets = escapeXml(resources.linkedSheets());
    const svg = editor.doc
      .toXml()
      .replace(/^<\?xml\s.*?\?>/s, "")
      .replace(
        IMAGE_URL,
        (_, before, quote, url) =>
          before + quote + (url.startsWith("data:") ? url : resources.image(unescapeXml(url))) + quote,
      )
      .replace(
        /<\/((?:[^\s<>:]+:)?)svg\s*>\s*$/,
        (end, prefix) => `<${prefix}style>${sheets}</${prefix}style>${end}`,
      );
    this.image.src = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
  }
}

export const preview: Feature = {
  styles,
  setup(editor) {
    const panel = panelWith(
      { title: "Preview", icon: icons.preview, side: "right" },
      (body) => new Preview(editor, body),
    );
    const offer = () => {
      editor.panels.add(panel);
      editor.addCommand({ title: "Show or hide the preview", run: () => editor.panels.toggle(panel) });
      editor.doc.on("change", () => panel.content?.drawSoon());
    };
    if (editor.doc.root.namespace === SVG) return offer();
    // A new document becomes a drawing when one is pasted into it.
    const check = throttle(PAUSE_MS, () => {
      if (!editor.dom.isConnected || editor.doc.root.namespace !== SVG) return;
      stop();
      offer();
    });
    const stop = editor.doc.on("change", check);
  },
};
