// The Share button. It copies the link, or lets the admin of a closed server make and revoke share links.
import styles from "../../../static/styles/share.css";
import { docPath } from "../api.js";
import type { Editor, Feature } from "../editor/editor.js";
import { showDialog } from "../ui/dialog.js";
import { button, fill, h, icon } from "../ui/dom.js";
import { fullTime, messageOf, relativeTime } from "../ui/format.js";
import { icons } from "../ui/icons.js";

interface Link {
  id: string;
  role: "view" | "edit";
  author: string | null;
  created: number;
  expires: number | null;
}

const RIGHTS = { edit: "Can edit", view: "Can view" };
const LIFETIMES = {
  "": "Never",
  3600: "In an hour",
  86400: "In a day",
  604800: "In a week",
  2592000: "In 30 days",
};

/** Returns whether it worked. The clipboard is not available on plain HTTP, or in some frames. */
async function tryCopy(text: string): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    return false;
  }
}

function linkField(link: string): HTMLInputElement {
  const field = h("input", { value: link, readOnly: true, ariaLabel: "Link", onfocus: () => field.select() });
  return field;
}

async function copyLink({ live, notices, dom }: Editor, needsToken: boolean): Promise<void> {
  const link = live.api.link(live.name);
  const note = needsToken ? "It opens the document for people who already have access." : "";
  if (await tryCopy(link)) notices.toast(`Link copied. ${note}`);
  else await showDialog(dom, { title: "Copy this link", body: [linkField(link), note && h("p", {}, note)] });
}

function choice(options: Record<string, string>): HTMLSelectElement {
  const entries = Object.entries(options).sort(([a], [b]) => Number(a) - Number(b));
  return h("select", {}, ...entries.map(([value, label]) => h("option", { value }, label)));
}

function describe({ author, created, expires }: Link): string {
  const expiry = expires && `${expires * 1000 < Date.now() ? "expired" : "expires"} ${relativeTime(expires)}`;
  return [author && `for ${author}`, `made ${fullTime(created)}`, expiry].filter(Boolean).join(" · ");
}

async function manageLinks({ live, dom }: Editor): Promise<void> {
  const { api } = live;
  const path = (...parts: string[]) => docPath(live.name, "links", ...parts);
  const [role, lifetime] = [choice(RIGHTS), choice(LIFETIMES)];
  const person = h("input", { placeholder: "Anyone", maxLength: 100 });
  const outcome = h("div", { className: "share-outcome", ariaLive: "polite" });
  const list = h("ul", { className: "share-links", ariaLabel: "Links" });

  /** Makes a click handler that runs an action, and then reloads the list of links. */
  const thenRefresh = (action: () => Promise<unknown>) => async () => {
    try {
      fill(outcome);
      await action();
      fill(list, ...(await api.get<{ links: Link[] }>(path())).links.map(row));
    } catch (error) {
      fill(outcome, h("p", { className: "error" }, messageOf(error)));
    }
  };

  function row(link: Link): HTMLElement {
    const text = h(
      "div",
      {},
      h("strong", {}, RIGHTS[link.role]),
      h("div", { className: "muted" }, describe(link)),
    );
    return h(
      "li",
      {},
      text,
      button(
        "Revoke",
        thenRefresh(() => api.send("DELETE", path(link.id))),
      ),
    );
  }

  const create = thenRefresh(async () => {
    const request = {
      role: role.value,
      expiresIn: Number(lifetime.value) || undefined,
      author: person.value.trim() || undefined,
    };
    const { token } = await api.send<{ token: string }>("POST", path(), request);
    const link = `${api.link(live.name)}#token=${token}`;
    const copied = await tryCopy(link);
    fill(
      outcome,
      linkField(link),
      h("p", { className: "muted" }, `${copied ? "Copied" : "Copy it now"}. It is shown only once.`),
    );
  });

  void thenRefresh(async () => {})();
  const form = h(
    "div",
    { className: "share-form" },
    h("label", {}, "Rights", role),
    h("label", {}, "Expires", lifetime),
    h("label", {}, "Name in history", person),
    button("Create link", create, "primary"),
  );
  await showDialog(dom, { title: `Share ${live.name}`, body: [form, outcome, list] });
}

export const share: Feature = {
  styles,
  setup(editor) {
    const { live, slots } = editor;
    let manages = false;
    const command = {
      title: "Share",
      run: () => (manages ? manageLinks(editor) : copyLink(editor, live.api.token !== undefined)),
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
