// Shows the elements around the cursor in the bottom bar. A click on one selects it.
import type { Feature } from "../editor/editor.js";
import { button, h, refill } from "../ui/dom.js";
import { ancestry } from "./structure/layout.js";

const MAX_SHOWN = 12;

export const breadcrumb: Feature = {
  setup(editor) {
    const trail = editor.slots.path.appendChild(
      h("nav", { className: "breadcrumb", ariaLabel: "Elements around the cursor" }),
    );
    const show = () => {
      const path = ancestry(editor.session.element).slice(-MAX_SHOWN);
      refill(trail, path.map(({ id, name }) => `${id} ${name}`).join(), () =>
        path.map((element) => {
          const select = () => {
            editor.session.select(element.range);
            editor.focus();
          };
          return button(element.name, () => editor.attempt(select), "quiet");
        }),
      );
    };
    editor.onMove(show);
    show();
  },
};
