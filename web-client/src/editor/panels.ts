// The side panels. Each side shows one at a time, and a closed panel does no work.
import { h, iconButton } from "../ui/dom.js";
import { icons } from "../ui/icons.js";
import { loadPreference, savePreference } from "../ui/preferences.js";
import { afterPaint } from "../ui/timing.js";

/**
 * Up to this width the panels share one space under the source, so only one is open at a time, and none opens
 * by itself. editor.css has the same number.
 */
const NARROW_PX = 720;

export interface Panel {
  title: string;
  /** The SVG path of its button's icon. */
  icon: string;
  side: "left" | "right";
  /** Whether it is open on a first visit. */
  initial?: boolean;
  /** Fills `body` each time the panel opens. Returns what to do when it closes. */
  open(body: HTMLElement): () => void;
}

/** Makes a panel whose `content` is an object that is created when it opens, and closed when it closes. */
export function panelWith<Content extends { close(): void }>(
  description: Omit<Panel, "open">,
  create: (body: HTMLElement) => Content,
): Panel & { content?: Content } {
  const panel: Panel & { content?: Content } = {
    ...description,
    open(body) {
      panel.content = create(body);
      return () => {
        panel.content?.close();
        panel.content = undefined;
      };
    },
  };
  return panel;
}

interface Opened {
  panel: Panel;
  close?(): void;
}

export class Panels {
  readonly switches = h("div", { className: "slot switches" });
  readonly columns: HTMLElement[];
  private readonly sides = {
    left: h("section", { className: "panel left", hidden: true }),
    right: h("section", { className: "panel right", hidden: true }),
  };
  private readonly opened: Partial<Record<Panel["side"], Opened>> = {};
  private readonly buttons = new Map<Panel, HTMLElement>();

  constructor(
    centre: HTMLElement,
    private readonly source: { focus(): void; keepCursorInSight(relayout: () => void): void },
  ) {
    this.columns = [this.sides.left, centre, this.sides.right];
  }

  add(panel: Panel): void {
    const button = iconButton(panel.title, panel.icon, () => this.toggle(panel));
    button.ariaPressed = "false";
    this.buttons.set(panel, this.switches.appendChild(button));
  }

  /**
   * Opens the panels that were open last time. They take up their space at once, but are filled only after
   * the source has been painted.
   */
  restore(): void {
    if (this.narrow) return;
    for (const panel of this.buttons.keys()) {
      const last = loadPreference(`panel:${panel.side}`);
      if (last === undefined ? panel.initial : last === panel.title)
        void afterPaint().then(this.openEmpty(panel));
    }
  }

  private get narrow(): boolean {
    return (this.sides.left.parentElement?.clientWidth ?? 0) <= NARROW_PX;
  }

  toggle(panel: Panel): void {
    const wasOpen = this.opened[panel.side]?.panel === panel;
    if (wasOpen) {
      this.source.keepCursorInSight(() => this.close(panel.side));
      this.source.focus();
    } else {
      this.show(panel);
    }
    savePreference(`panel:${panel.side}`, wasOpen ? "" : panel.title);
  }

  show(panel: Panel): void {
    const opened = this.opened[panel.side];
    if (opened?.panel !== panel || !opened.close)
      this.source.keepCursorInSight(() => this.openEmpty(panel)());
  }

  /** Shows a panel with no content, and returns a function that fills it. */
  private openEmpty(panel: Panel): () => void {
    if (this.narrow) this.closeAll();
    this.close(panel.side);
    const body = h("div", { className: "panel-body" });
    const closer = iconButton(`Close ${panel.title}`, icons.close, () => this.toggle(panel));
    const side = Object.assign(this.sides[panel.side], { hidden: false, ariaLabel: panel.title });
    side.dataset.panel = panel.title;
    side.replaceChildren(h("div", { className: "panel-head" }, h("h2", {}, panel.title), closer), body);
    this.buttons.get(panel)?.setAttribute("aria-pressed", "true");
    const opened: Opened = { panel };
    this.opened[panel.side] = opened;
    return () => {
      if (this.opened[panel.side] === opened) opened.close = panel.open(body);
    };
  }

  closeAll(): void {
    this.close("left");
    this.close("right");
  }

  private close(side: Panel["side"]): void {
    const opened = this.opened[side];
    if (!opened) return;
    this.opened[side] = undefined;
    opened.close?.();
    this.buttons.get(opened.panel)?.setAttribute("aria-pressed", "false");
    Object.assign(this.sides[side], { hidden: true }).replaceChildren();
  }
}
