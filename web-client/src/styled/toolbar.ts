// The bar above the styled view, with its commands and the choice of how tags are shown.
import { h, iconButton, menu } from "../ui/dom.js";
import { loadPreference, savePreference } from "../ui/preferences.js";
import { throttle } from "../ui/timing.js";
import type { StyledCommand } from "./commands.js";
import type { StyledView } from "./view.js";

const REFRESH_MS = 120;
const TAG_MODES = { none: "No tags", markers: "Markers", names: "Names" };

export function toolbar(own: StyledView, commands: StyledCommand[]): HTMLElement {
  const { editor, scroller } = own;
  const buttons = commands.flatMap((command) => {
    if (!command.icon) return [];
    const button = iconButton(command.title, command.icon, () => {
      own.view.focus();
      void editor.run(command);
    });
    button.onmousedown = (event) => event.preventDefault();
    return [{ command, button }];
  });
  const refresh = () => {
    if (!own.isCurrent || own.view.isDestroyed) return;
    for (const { command, button } of buttons) {
      const [hidden, disabled] = [command.isKnown?.() === false, !!command.edits && editor.session.readOnly];
      const pressed = hidden || !command.isOn ? null : `${command.isOn()}`;
      if (button.hidden !== hidden || button.disabled !== disabled || button.ariaPressed !== pressed)
        Object.assign(button, { hidden, disabled, ariaPressed: pressed });
    }
  };
  own.on("draw", throttle(REFRESH_MS, refresh));
  refresh();

  const tags = menu(TAG_MODES, { ariaLabel: "Tags", title: "How tags are shown" });
  tags.value = loadPreference("tags") ?? "";
  tags.value ||= "markers";
  scroller.dataset.tags = tags.value;
  tags.onchange = () => {
    savePreference("tags", tags.value);
    scroller.dataset.tags = tags.value;
    own.scrollTo(own.view.state.selection.head);
  };
  return h(
    "div",
    { className: "styled-tools", role: "group", ariaLabel: "Formatting" },
    ...buttons.map(({ button }) => button),
    tags,
  );
}
