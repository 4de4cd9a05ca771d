// The dialogs that copy a link, and that make and revoke share links. Their styles are in share.css.
import type { Api } from "../api.js";
import { showDialog } from "./dialog.js";
import { button, fill, h, menu } from "./dom.js";
import { fullTime, messageOf, relativeTime } from "./format.js";

/** A document or a project. */
export interface Shared {
  name: string;
  link: string;
  /** Its route in the API. */
  route: string;
}

interface Link {
  id: string;
  role: keyof typeof RIGHTS;
  author: string | null;
  created: number;
  expires: number | null;
}

const RIGHTS = { edit: "Can edit", comment: "Can comment", view: "Can view" };
const LIFETIMES = {
  0: "Never",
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

/** Returns whether it is on the clipboard. If not, the person has been shown it. */
export async function copyLink(parent: Element, link: string, note: string): Promise<boolean> {
  if (await tryCopy(link)) return true;
  await showDialog(parent, { title: "Copy this link", body: [linkField(link), note && h("p", {}, note)] });
  return false;
}

function describe({ author, created, expires }: Link): string {
  const expiry = expires && `${expires * 1000 < Date.now() ? "expired" : "expires"} ${relativeTime(expires)}`;
  return [author && `for ${author}`, `made ${fullTime(created)}`, expiry].filter(Boolean).join(" · ");
}

export async function manageLinks(parent: Element, api: Api, shared: Shared): Promise<void> {
  const path = (...parts: string[]) => [shared.route, "links", ...parts].join("/");
  const [role, lifetime] = [menu(RIGHTS), menu(LIFETIMES)];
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
    const link = `${shared.link}#token=${token}`;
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
  await showDialog(parent, { title: `Share ${shared.name}`, body: [form, outcome, list] });
}
