// The editor's messages: toasts, which go away by themselves, and banners, which stay as long as their cause.
import { type Child, h, iconButton } from "../ui/dom.js";
import { icons } from "../ui/icons.js";

const TOAST_MS = 7000;
const MAX_TOASTS = 3;

export class Notices {
  readonly toasts = h("div", { className: "toasts", ariaLive: "polite" });
  readonly banners = h("div", { className: "banners" });
  private readonly shown = new Map<string, HTMLElement>();

  /** `refocus` gives the focus back to the text. */
  constructor(private readonly refocus: () => void) {}

  /** Shows a toast. One that has actions stays until the person takes one or dismisses it. */
  toast(message: string | Child[], ...actions: HTMLElement[]): void {
    const toast = h("div", { className: "toast" }, h("span", {}, ...[message].flat()), ...actions);
    toast.append(iconButton("Dismiss", icons.close, () => toast.remove()));
    // The focus stays where the person is typing.
    toast.onmousedown = (event) => event.preventDefault();
    for (const action of actions) action.addEventListener("click", () => toast.remove());
    for (const other of this.toasts.children) if (other.textContent === toast.textContent) other.remove();
    if (this.toasts.childElementCount >= MAX_TOASTS) this.toasts.firstElementChild?.remove();
    this.toasts.append(toast);
    if (actions.length === 0) setTimeout(() => toast.remove(), TOAST_MS);
  }

  /** Shows or replaces the banner on a topic. With no message, removes it. */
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
    // Keys would go nowhere if the focus were removed with the banner's button.
    const hadFocus = old?.matches(":focus-within");
    old?.remove();
    if (hadFocus) this.refocus();
  }
}
