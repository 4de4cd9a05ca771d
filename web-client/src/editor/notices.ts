import { type Child, h, iconButton } from "../ui/dom.js";
import { icons } from "../ui/icons.js";

const TOAST_MS = 7000;
const MAX_TOASTS = 3;

/** What the editor says: passing remarks, and banners that stay while their cause does. */
export class Notices {
  readonly toasts = h("div", { className: "toasts", ariaLive: "polite" });
  readonly banners = h("div", { className: "banners" });
  private readonly shown = new Map<string, HTMLElement>();

  /** With actions, it stays until one is taken or it is dismissed. */
  toast(message: string | Child[], ...actions: HTMLElement[]): void {
    const toast = h("div", { className: "toast" }, h("span", {}, ...[message].flat()), ...actions);
    toast.append(iconButton("Dismiss", icons.close, () => toast.remove()));
    for (const action of actions) action.addEventListener("click", () => toast.remove());
    for (const other of this.toasts.children) if (other.textContent === toast.textContent) other.remove();
    if (this.toasts.childElementCount >= MAX_TOASTS) this.toasts.firstElementChild?.remove();
    this.toasts.append(toast);
    if (actions.length === 0) setTimeout(() => toast.remove(), TOAST_MS);
  }

  /** Shows, replaces or, with no message, removes the banner on one subject. */
  banner(topic: string, message?: string | Child[], ...actions: HTMLElement[]): void {
    const old = this.shown.get(topic);
    const banner = h(
      "div",
      { className: "banner", role: "alert" },
      h("span", {}, ...[message].flat()),
      ...actions,
    );
    if (message && old?.textContent === banner.textContent) return;
    if (message) this.shown.set(topic, this.banners.insertBefore(banner, old ?? null));
    else this.shown.delete(topic);
    old?.remove();
  }
}
