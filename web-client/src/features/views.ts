// The switch between the source, the styled view, and both. The styled view is a chunk of its own, loaded on demand.
import { closeSearchPanel } from "@codemirror/search";
import type { Feature } from "../editor/editor.js";
import { button, h } from "../ui/dom.js";
import { loadPreference, savePreference } from "../ui/preferences.js";

const MODES = [
  { name: "source", label: "Source", title: "Show the source" },
  { name: "styled", label: "Styled", title: "Show the styled view" },
  { name: "both", label: "Both", title: "Show the source and the styled view" },
];

export const views: Feature = {
  setup(editor) {
    const { live, host } = editor;
    const preference = () => `view:${live.api.link(live.name)}`;
    let wanted = "source";

    async function show(mode: string, takesFocus: boolean): Promise<void> {
      wanted = mode;
      const styled = mode === "source" ? undefined : await import("../styled/index.js");
      if (mode !== wanted || !editor.dom.isConnected) return;
      editor.binding.commitBatchedKeys();
      if (mode === "styled") closeSearchPanel(editor.view);
      editor.showPane(styled && (editor.pane ?? styled.openStyledPane(editor)), mode === "styled");
      for (const [index, { name }] of MODES.entries())
        buttons[index]?.setAttribute("aria-pressed", `${name === mode}`);
      if (takesFocus) editor.focus();
    }

    const buttons = MODES.map(({ name, label, title }) => {
      const run = async () => {
        await show(name, true);
        savePreference(preference(), name);
      };
      editor.addCommand({ title, run });
      return Object.assign(
        button(label, () => editor.attempt(run), "quiet"),
        { title, ariaPressed: `${name === wanted}` },
      );
    });
    editor.slots.views.append(
      h("div", { className: "view-switch", role: "group", ariaLabel: "View" }, ...buttons),
    );
    const first = host.view ?? loadPreference(preference());
    if (first === "styled" || first === "both") void editor.attempt(() => show(first, host.standalone));
  },
};
