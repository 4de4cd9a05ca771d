// The switch between editing and suggesting. Somebody who may only comment is always suggesting.
import type { Editor } from "../../editor/editor.js";
import type { Live } from "../../live.js";
import { h, icon } from "../../ui/dom.js";
import { loadPreference, savePreference } from "../../ui/preferences.js";

const PEN = "M4 20l1-4.5L16 4.5l3.5 3.5-11 11zM13.5 7l3.5 3.5M14 20h6";

const preference = (live: Live) => `suggesting:${live.api.link(live.name)}`;

export function restoreMode(live: Live): void {
  live.suggesting = live.canComment && (!live.canEdit || loadPreference(preference(live)) === "yes");
}

export function addModeSwitch(editor: Editor): void {
  const { live, binding, notices } = editor;
  const run = () => {
    if (!live.canEdit) return notices.toast("With this link, all that you change is a suggestion.");
    // Otherwise half a tag that was begun as a suggestion could end up as an edit.
    if (binding.drafts.length > 0) throw new Error("finish or undo your half-typed markup first");
    live.suggesting = !live.suggesting;
    savePreference(preference(live), live.suggesting ? "yes" : "");
    editor.focus();
  };
  const command = { title: "Start or stop suggesting", key: "Mod-Alt-s", isOffered: () => live.canEdit, run };
  editor.addCommand(command);
  const toggle = h(
    "button",
    { type: "button", className: "quiet mode", ariaLabel: "Suggesting", onclick: () => editor.run(command) },
    icon(PEN),
    h("span", { className: "wide" }, "Suggesting"),
  );
  toggle.title = "Suggest changes, and leave the document as it is";
  editor.slots.review.append(toggle);

  function show(): void {
    // A stored copy may have been opened with another link than the one that it was stored with.
    if (live.canComment ? !live.canEdit && !live.suggesting : live.suggesting) restoreMode(live);
    toggle.ariaPressed = `${live.suggesting}`;
  }

  live.on("status", show);
  show();
}
