// The margin beside the text. It has a card for each thread in sight, or only a dot where there is no room for cards.
import type { Editor } from "../../editor/editor.js";
import { colourOf } from "../../ui/colours.js";
import { arrange, h } from "../../ui/dom.js";

/** Each view needs this width beside the cards. */
const MIN_VIEW_PX = 440;
/** review.css has the same number. */
const CARDS_PX = 264;
const GAP_PX = 6;
/** A card that floats over the text goes this far below the top of its line. */
const LINE_PX = 30;
/** No screen has room for more cards. */
const MAX_CARDS = 24;

export interface Entry {
  id: string;
  author: string;
  offset: number;
  /** Whether its card is shown even where there is no room, or its words are out of sight. */
  isPinned: boolean;
  card(): HTMLElement;
}

/** Moves boxes apart. The one at `fixed` stays, those before it go up, and those after it go down. */
function stack(boxes: { element: HTMLElement; top: number }[], fixed: number, limit: number): void {
  const heights = boxes.map(({ element }) => element.offsetHeight + GAP_PX);
  const own = boxes[fixed];
  if (own) own.top = Math.max(GAP_PX, Math.min(own.top, limit - (heights[fixed] ?? 0)));
  for (let index = fixed - 1; index >= 0; index--) {
    const [box, next] = [boxes[index], boxes[index + 1]];
    if (box && next) box.top = Math.min(box.top, next.top - (heights[index] ?? 0));
  }
  let free = -Infinity;
  for (const [index, { element, top }] of boxes.entries()) {
    element.style.top = `${Math.max(top, free)}px`;
    free = Math.max(top, free) + (heights[index] ?? 0);
  }
}

export class Margin {
  private readonly dom = h("div", {
    className: "review-margin",
    role: "group",
    ariaLabel: "Margin",
    hidden: true,
  });
  private dots = new Map<string, HTMLElement>();

  constructor(
    private readonly editor: Editor,
    private readonly open: (id: string) => void,
  ) {
    editor.views.append(this.dom);
    this.dom.addEventListener("wheel", (event) => this.scrollText(event), { passive: true });
  }

  /** Sets its width. Returns whether it has room for cards. */
  resize(isNeeded: boolean, wantsCards: boolean): boolean {
    const { views, pane, showsSource } = this.editor;
    const hasRoom =
      isNeeded && wantsCards && views.offsetWidth >= CARDS_PX + MIN_VIEW_PX * (pane && showsSource ? 2 : 1);
    const kind = isNeeded ? (hasRoom ? "cards" : "dots") : "";
    if ((views.dataset.margin ?? "") !== kind) [views.dataset.margin, this.dom.hidden] = [kind, !isNeeded];
    return hasRoom;
  }

  /** `entries` are in the order of the text. */
  show(entries: Entry[], active: string | undefined, hasRoom: boolean): void {
    if (entries.length === 0 && this.dom.childElementCount === 0) return;
    const frame = this.dom.getBoundingClientRect();
    const inSight = entries
      .map((entry) => ({ ...entry, top: this.topOf(entry.offset) - frame.top }))
      .filter(({ top, isPinned }) => isPinned || (top > -LINE_PX && top < frame.height));
    const first = Math.max(0, inSight.findIndex(({ id }) => id === active) - MAX_CARDS / 2);
    const cards = inSight
      .filter(({ isPinned }, index) => isPinned || (hasRoom && index >= first && index < first + MAX_CARDS))
      .map(({ id, card, top }) => ({ id, element: card(), top: hasRoom ? top - GAP_PX : top + LINE_PX }));
    const dots = (hasRoom ? [] : inSight).map((entry) => ({
      id: entry.id,
      element: this.dot(entry),
      top: entry.top,
    }));
    this.dots = new Map(dots.map(({ id, element }) => [id, element]));
    for (const { id, element } of dots) element.ariaPressed = `${id === active}`;
    arrange(
      this.dom,
      [...dots, ...cards].map(({ element }) => element),
    );
    stack(dots, -1, frame.height);
    stack(
      cards,
      cards.findIndex(({ id }) => id === active),
      frame.height,
    );
  }

  private dot({ id, author }: Entry): HTMLElement {
    const label = `Thread by ${author || "someone"}`;
    const dot =
      this.dots.get(id) ??
      h("button", { className: "dot", title: label, ariaLabel: label, onclick: () => this.open(id) });
    dot.style.setProperty("--person", colourOf(author));
    return dot;
  }

  private topOf(offset: number): number {
    const { pane, view, binding } = this.editor;
    if (pane) return pane.topOf(offset);
    const position = binding.toViewOffset(offset);
    return view.coordsAtPos(position)?.top ?? view.lineBlockAt(position).top + view.documentTop;
  }

  /** The margin moves with the text, so the wheel has to move that. */
  private scrollText({ target, deltaY }: WheelEvent): void {
    const card = (target as Element).closest(".review-card");
    const scroller = this.editor.pane?.dom.querySelector(".styled-scroller") ?? this.editor.view.scrollDOM;
    if (!card || card.scrollHeight <= card.clientHeight) scroller.scrollTop += deltaY;
  }
}
