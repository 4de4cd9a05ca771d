// The outline panel: the tree of elements, and under it the inspector for the element at the cursor.
import { EditorView, type ViewUpdate } from "@codemirror/view";
import styles from "../../../../static/styles/outline.css";
import { markedDrafts } from "../../codemirror/draft-marks.js";
import { hiddenCursor } from "../../codemirror/hidden-cursor.js";
import type { Editor, Feature } from "../../editor/editor.js";
import { panelWith } from "../../editor/panels.js";
import { arrange, h, iconButton } from "../../ui/dom.js";
import { icons } from "../../ui/icons.js";
import { throttle } from "../../ui/timing.js";
import { ACTIONS, commandFor } from "../structure/index.js";
import { ancestry } from "../structure/layout.js";
import { Inspector } from "./inspector.js";
import { TreeView } from "./tree-view.js";

const REFRESH_MS = 200;
/** Plain typing changes only the few words on an element's row, which can wait this long. */
const RELABEL_MS = 1000;
const PEOPLE_MS = 500;
/** An edit longer than this is assumed to change markup, without searching it for angle brackets. */
const MAX_TYPED_LENGTH = 100;
const TOOLS = [
  [ACTIONS.addAfter, icons.add],
  [ACTIONS.addInside, "M6 4v11h5M16 11v8M12 15h8"],
  [ACTIONS.up, icons.up],
  [ACTIONS.down, icons.down],
  [ACTIONS.remove, icons.trash],
] as const;

class Outline {
  readonly refreshSoon = throttle(REFRESH_MS, () => this.refresh());
  private readonly relabelLater = throttle(RELABEL_MS, () => this.relabel());
  readonly followSoon = throttle(REFRESH_MS, () => this.follow());
  readonly showPeopleSoon = throttle(PEOPLE_MS, () => this.tree.showPeople());
  readonly tree: TreeView;
  private readonly tools: HTMLElement;
  private readonly below = h("div", { className: "outline-below" });
  private inspector: Inspector | undefined;
  /** The view offsets at which text has changed since the rows were last labelled. */
  private typedAt = new Set<number>();

  constructor(
    private readonly editor: Editor,
    body: HTMLElement,
  ) {
    this.tree = new TreeView(editor, () => this.inspect());
    const buttons = TOOLS.map(([action, outline]) =>
      iconButton(action.title, outline, () => editor.run(commandFor(editor, action))),
    );
    this.tools = h("div", { className: "outline-tools" }, ...buttons);
    body.append(this.tools, this.tree.dom, this.below);
    this.refresh();
  }

  edited({ changes, startState, state, view }: ViewUpdate): void {
    // An earlier listener has edited the view again, so this update is out of date and arrives out of order.
    if (state.doc !== view.state.doc) {
      this.refreshSoon();
      return;
    }
    // Any key may be the one that makes a draft parse.
    let markup = startState.field(markedDrafts).length > 0;
    this.typedAt = new Set(
      [...this.typedAt].map((viewOffset) => changes.mapPos(Math.min(viewOffset, changes.length))),
    );
    changes.iterChanges((from, to, start, _end, inserted) => {
      markup ||=
        to - from + inserted.length > MAX_TYPED_LENGTH ||
        /[<>]/.test(startState.sliceDoc(from, to) + inserted);
      if (!markup) this.typedAt.add(start);
    });
    if (markup) this.refreshSoon();
    else this.relabelLater();
    if (!this.below.matches(":focus-within")) return;
    this.inspector?.follow(changes);
    this.followSoon();
  }

  close(): void {
    for (const timer of [this.refreshSoon, this.relabelLater, this.followSoon, this.showPeopleSoon])
      timer.cancel();
  }

  /** Keeps up with the cursor, without reading the tree again if it can. */
  private follow(): void {
    if (this.tree.current === this.editor.session.element) this.inspect();
    else this.refresh();
  }

  private refresh(): void {
    this.relabelLater.cancel();
    this.typedAt.clear();
    this.tools.hidden = this.editor.session.readOnly;
    this.tree.refresh();
  }

  private relabel(): void {
    const { doc, binding } = this.editor;
    const nodes = new Set([...this.typedAt].map((viewOffset) => doc.nodeAt(binding.toDocOffset(viewOffset))));
    this.typedAt.clear();
    this.tree.relabel([...nodes].flatMap((node) => (node ? ancestry(node) : [])));
    this.follow();
  }

  private inspect(): void {
    const { editor, inspector } = this;
    // The inspector keeps its element while the person types in it, wherever their edits move the cursor.
    const hadFocus = this.below.matches(":focus-within");
    if (
      inspector &&
      ((hadFocus && inspector.element.exists) || inspector.element === editor.session.element)
    ) {
      inspector.refresh();
    } else {
      this.inspector = new Inspector(editor, editor.session.element);
      arrange(this.below, [this.inspector.dom]);
    }
    // If the focused field has gone with its element, send further keys to the source, which holds them.
    if (hadFocus && !this.below.matches(":focus-within") && editor.view.state.field(hiddenCursor))
      editor.focus();
  }
}

export const outline: Feature = {
  styles,
  setup(editor) {
    const panel = panelWith(
      { title: "Outline", icon: icons.outline, side: "left", initial: true },
      (body) => new Outline(editor, body),
    );
    editor.addExtension(
      EditorView.updateListener.of((update) => update.docChanged && panel.content?.edited(update)),
    );
    editor.session.on("select", () => panel.content?.followSoon());
    editor.session.on("readOnly", () => panel.content?.refreshSoon());
    editor.live.on("presence", () => panel.content?.showPeopleSoon());
    editor.panels.add(panel);
    const run = () => {
      editor.panels.show(panel);
      panel.content?.tree.dom.focus();
    };
    editor.addCommand({ title: "Go to the outline", key: "Mod-Shift-o", run });
  },
};
