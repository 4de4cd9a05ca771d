// The Share button. It copies the link, or lets the admin of a closed server make and revoke share links.
import styles from "../../../static/styles/share.css";
import { docPath } from "../api.js";
import type { Editor, Feature } from "../editor/editor.js";
import { h, icon } from "../ui/dom.js";
import { icons } from "../ui/icons.js";
import { copyLink, manageLinks } from "../ui/share-dialog.js";

async function run({ live: { api, name }, notices, dom }: Editor, manages: boolean): Promise<void> {
  const link = api.link(name);
  if (manages) return manageLinks(dom, api, { name, link, route: docPath(name) });
  const note = api.token === undefined ? "" : "It opens the document for people who already have access.";
  if (await copyLink(dom, link, note)) notices.toast(`Link copied. ${note}`);
}

export const share: Feature = {
  styles,
  setup(editor) {
    const { slots } = editor;
    let manages = false;
    const command = {
      title: "Share",
      run: () => run(editor, manages),
    };
    const label = h("span", { className: "wide" }, "Copy link");
    const onclick = () => editor.run(command);
    const opener = h(
      "button",
      { type: "button", className: "primary", ariaLabel: "Copy link", onclick },
      icon(icons.link),
      label,
    );
    editor.addCommand(command);
    slots.actions.append(opener);

    void editor.access().then((access) => {
      manages = access?.role === "admin" && access.login;
      if (manages) label.textContent = opener.ariaLabel = "Share";
    });
  },
};
