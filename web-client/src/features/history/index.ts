// The history panel, with a tab for changes and one for named versions.
import { EditorView } from "@codemirror/view";
import styles from "../../../../static/styles/history.css";
import type { Editor, Feature } from "../../editor/editor.js";
import type { Panel } from "../../editor/panels.js";
import { button, h } from "../../ui/dom.js";
import { icons } from "../../ui/icons.js";
import { ChangeList } from "./changes.js";
import { historyMarks } from "./marks.js";
import { versionList } from "./versions.js";

class HistoryPanel implements Panel {
  readonly title = "History";
  readonly icon = icons.history;
  readonly side = "right";
  changes: ChangeList | undefined;
  private readonly page = h("div", { className: "panel-body" });
  private readonly tabs = [
    button("Changes", () => this.showTab(0), "quiet"),
    button("Versions", () => this.showTab(1), "quiet"),
  ];

  constructor(private readonly editor: Editor) {}

  open(body: HTMLElement): () => void {
    body.append(h("div", { className: "history-tabs" }, ...this.tabs), this.page);
    this.showTab(0);
    return () => this.showTab(undefined);
  }

  private showTab(tab: 0 | 1 | undefined): void {
    for (const [index, other] of this.tabs.entries()) other.ariaPressed = `${index === tab}`;
    this.changes?.close();
    this.changes = tab === 0 ? new ChangeList(this.editor, this.page) : undefined;
    if (tab === 1) versionList(this.editor, this.page);
  }
}

export const history: Feature = {
  styles,
  setup(editor) {
    const panel = new HistoryPanel(editor);
    const viewChanged = () => panel.changes?.followsView && panel.changes.refreshSoon();
    editor.session.on("select", viewChanged);
    editor.views.addEventListener("scroll", viewChanged, { capture: true, passive: true });
    editor.addExtension([
      historyMarks,
      EditorView.updateListener.of(({ viewportChanged }) => viewportChanged && viewChanged()),
    ]);
    editor.doc.on("change", () => panel.changes?.refreshSoon());
    editor.live.on("status", () => panel.changes?.refreshSoon());
    editor.panels.add(panel);
    editor.addCommand({
      title: "Show or hide the history",
      key: "Mod-Shift-h",
      run: () => editor.panels.toggle(panel),
    });
  },
};
