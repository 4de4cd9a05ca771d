// The schema panel and its commands. Most of the code is in checking.ts, which is loaded only when the
// document has a schema or the panel opens.
import { EditorView } from "@codemirror/view";
import styles from "../../../../static/styles/schema.css";
import { splitName } from "../../api.js";
import type { Editor, Feature } from "../../editor/editor.js";
import type { Panel } from "../../editor/panels.js";
import { afterPaint } from "../../ui/timing.js";
import type { SchemaChecking } from "./checking.js";
import { hasSchema, Validity } from "./validity.js";

const ICON = "M12 3l7.5 3v5.5c0 4.5-3 8-7.5 9.5-4.5-1.5-7.5-5-7.5-9.5V6zM8.8 12l2.3 2.3 4.2-4.6";

export const schema: Feature = {
  styles,
  setup(editor: Editor) {
    const validity = new Validity(editor.live);
    let loading: Promise<SchemaChecking> | undefined;
    const load = () =>
      (loading ??= import("./checking.js").then(
        ({ SchemaChecking }) => new SchemaChecking(editor, validity, panel),
      ));

    const panel: Panel = {
      title: "Schema",
      icon: ICON,
      side: "right",
      open(body) {
        validity.check();
        void editor.attempt(async () => (await load()).fill(body));
        return () => {};
      },
    };
    editor.panels.add(panel);
    editor.addCommand({
      title: "Show or hide the schema and its errors",
      run: () => editor.panels.toggle(panel),
    });
    editor.addCommand({ title: "Go to the next error", key: "F8", run: async () => (await load()).next() });
    validity.on("report", (report) => hasSchema(report) && !loading && void editor.attempt(load));
    void afterPaint().then(() => validity.check());
    // While the person was in another window, a schema may have been bound, or another file of the project edited.
    const mayBeOutdated = () =>
      validity.report && (!hasSchema(validity.report) || splitName(editor.live.name));
    editor.addExtension(
      EditorView.domEventObservers({
        focus: ({ relatedTarget }) => void (!relatedTarget && mayBeOutdated() && validity.check()),
      }),
    );
  },
};
