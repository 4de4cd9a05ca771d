// Shows a banner while the text has a repair, which is where merged edits were not well-formed together.
import type { Feature } from "../editor/editor.js";
import { button } from "../ui/dom.js";
import { throttle } from "../ui/timing.js";

const CHECK_MS = 1000;

export const repairNotice: Feature = {
  setup(editor) {
    const { doc, notices } = editor;

    function showRepair(): void {
      const offset = doc.repairs()[0]?.offset;
      if (offset !== undefined) editor.session.select({ from: offset, to: offset });
      editor.focus();
    }

    function check(): void {
      const [first, ...rest] = doc.repairs();
      if (!first) return void notices.banner("repairs");
      const others = rest.length > 0 ? ` (and ${rest.length} more)` : "";
      const message = `Edits that were not well-formed together have been mended: ${first.reason}${others}.`;
      notices.banner("repairs", message, button("Show", showRepair));
    }

    doc.on("change", throttle(CHECK_MS, check));
    check();
  },
};
