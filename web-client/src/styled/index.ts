// Puts the styled view together. It is a chunk of its own, with ProseMirror.
import { EditorView as SourceView } from "@codemirror/view";
import styles from "../../../static/styles/styled.css";
import text from "../../../static/styles/styled-text.css";
import type { Editor, Pane } from "../editor/editor.js";
import { Resources } from "../project/resources.js";
import type { Span } from "../types.js";
import { adoptStyles, h } from "../ui/dom.js";
import { throttle } from "../ui/timing.js";
import { AttributeBox } from "./attributes.js";
import { drawCarets } from "./carets.js";
import { commandsFor, type StyledCommand } from "./commands.js";
import { decorations } from "./decorations.js";
import { FindBar } from "./find.js";
import { inputProps } from "./input.js";
import { confine, ownCss } from "./own-styles.js";
import { Pictures } from "./pictures.js";
import { toolbar } from "./toolbar.js";
import { StyledView } from "./view.js";

const RESTYLE_MS = 1000;
/** An element at the edge of the screen counts as visible up to this many characters from there. */
const NEARBY = 4000;
/** Counts the panes, since each needs an id of its own for its document's CSS. */
let panes = 0;

class StyledPane implements Pane {
  readonly dom: HTMLElement;
  readonly attributes: AttributeBox;
  private readonly own: StyledView;
  private readonly findBar: FindBar;
  private readonly resources: Resources;
  private readonly sheet = new CSSStyleSheet();
  private css = "";
  private commands: StyledCommand[] = [];
  private readonly stops: (() => void)[];

  constructor(private readonly editor: Editor) {
    adoptStyles(editor.dom, styles + text);
    this.resources = new Resources(editor.live, () => {
      pictures.refresh();
      this.restyle();
    });
    const [pictures, id] = [new Pictures(this.resources), `coxml-styled-${panes++}`];
    const showAttributes = () => this.attributes.open();
    this.own = new StyledView(editor, (own) => {
      this.commands = commandsFor(own, showAttributes);
      return {
        ...inputProps(own, this.commands, showAttributes),
        plugins: [decorations(own)],
        nodeViews: { atom: pictures.nodeView, blockAtom: pictures.nodeView },
        attributes: () => ({
          id,
          role: "textbox",
          "aria-label": "Styled view",
          "aria-multiline": "true",
          "aria-readonly": `${editor.session.readOnly}`,
          "data-vocabulary": own.styled.profile.name,
          spellcheck: "true",
          tabindex: "0",
        }),
      };
    });
    const { own, commands } = this;
    [this.attributes, this.findBar] = [new AttributeBox(own), new FindBar(own)];
    this.dom = h(
      "div",
      { className: "styled" },
      toolbar(own, commands),
      this.findBar.dom,
      own.scroller,
      this.attributes.dom,
    );
    editor.commands.push(...commands);
    const restyleSoon = throttle(RESTYLE_MS, () => this.restyle());
    this.stops = [drawCarets(own), editor.doc.on("change", restyleSoon), restyleSoon.cancel];
    this.root.adoptedStyleSheets = [...this.root.adoptedStyleSheets, this.sheet];
    this.restyle();
  }

  private get root(): Document | ShadowRoot {
    return this.editor.view.root as Document | ShadowRoot;
  }

  focus(): void {
    this.own.view.focus();
  }

  find(): void {
    this.findBar.open();
  }

  scrollIntoView(offset: number): void {
    this.own.catchUp();
    this.own.scrollTo(this.own.styled.locate(offset).position);
  }

  visibleSpan(): Span {
    const { view, scroller, styled } = this.own;
    const { left, width, top, bottom } = scroller.getBoundingClientRect();
    const offsetAt = (y: number, otherwise: number) => {
      const position = view.posAtCoords({ left: left + width / 2, top: y })?.pos;
      if (position === undefined) return { from: otherwise, to: otherwise };
      const offset = styled.toOffset(position);
      const { from, to } = styled.holderAt(offset);
      return { from: Math.max(from, offset - NEARBY), to: Math.min(to, offset + NEARBY) };
    };
    const [first, last] = [offsetAt(top + 1, 0), offsetAt(bottom - 1, this.editor.doc.length)];
    return { from: Math.min(first.from, last.from), to: Math.max(first.to, last.to) };
  }

  topOf(offset: number): number {
    const { view, styled } = this.own;
    return view.coordsAtPos(Math.min(styled.locate(offset).position, view.state.doc.content.size)).top;
  }

  destroy(): void {
    const { commands, highlights } = this.editor;
    for (const stop of this.stops) stop();
    this.own.destroy();
    highlights.set("find", []);
    commands.splice(0, commands.length, ...commands.filter((command) => !this.commands.includes(command)));
    this.root.adoptedStyleSheets = this.root.adoptedStyleSheets.filter((sheet) => sheet !== this.sheet);
    this.dom.remove();
  }

  private restyle(): void {
    const { view, scroller } = this.own;
    const css = view.isDestroyed ? this.css : ownCss(this.editor.doc, this.resources);
    if (css === this.css) return;
    this.css = css;
    confine(css, this.sheet, `#${view.dom.id}`);
    // A document's colours are chosen for white paper.
    scroller.classList.toggle("own-styles", css !== "");
  }
}

const connected = new WeakSet<Editor>();

export function openStyledPane(editor: Editor): Pane {
  if (!connected.has(editor))
    editor.addExtension(
      SourceView.updateListener.of(({ docChanged, changes }) => {
        if (docChanged && editor.pane instanceof StyledPane) editor.pane.attributes.follow(changes);
      }),
    );
  connected.add(editor);
  return new StyledPane(editor);
}
