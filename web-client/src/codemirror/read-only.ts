// Makes the view read-only while the server would refuse an edit.
import { Compartment, EditorState, type Extension } from "@codemirror/state";
import { ViewPlugin } from "@codemirror/view";
import type { Live } from "../live.js";
import { isReadOnly } from "../session/session.js";

export function readOnlyWithoutRights(live: Live): Extension {
  const rights = new Compartment();
  let current = isReadOnly(live);
  const setting = () => (current ? EditorState.readOnly.of(true) : []);
  return [
    rights.of(setting()),
    ViewPlugin.define((view) => ({
      destroy: live.on("status", () => {
        if (current === isReadOnly(live)) return;
        current = !current;
        view.dispatch({ effects: rights.reconfigure(setting()) });
      }),
    })),
  ];
}
