// Draws colleagues' carets and selections, and the person's own while the focus is elsewhere. They lie in a layer
// outside the editable text, so they disturb neither input methods nor screen readers.
import type { Cursor } from "../session/cursor.js";
import { colourOf } from "../ui/colours.js";
import { h } from "../ui/dom.js";
import type { StyledView } from "./view.js";

/** Of a selection that covers more positions than this, only the caret is drawn. */
const MAX_SELECTION_SIZE = 5000;

const FOLDED =
  ".container[data-role=metadata]:not(.open, .open *), .element[data-role=note]:not(:has(> .open))";

/** Returns a function that stops it. */
export function drawCarets(own: StyledView): () => void {
  const { view, editor, styled, scroller } = own;
  const layer = scroller.appendChild(h("div", { className: "carets", ariaHidden: "true" }));
  let frame = 0;

  function boxes({ anchor, head }: Cursor<number>, name: string, colour: string): HTMLElement[] {
    const origin = layer.getBoundingClientRect();
    const box = (
      className: string,
      { left, top, right, bottom }: Pick<DOMRect, "left" | "top" | "right" | "bottom">,
    ) => {
      const dom = h("div", { className });
      dom.style.cssText = `left:${left - origin.left}px;top:${top - origin.top}px;width:${right - left}px;height:${bottom - top}px;--person:${colour}`;
      return dom;
    };
    const [from, to] = [Math.min(anchor, head), Math.max(anchor, head)];
    const selected: HTMLElement[] = [];
    // What is folded away has a place in the layout all the same, over other text.
    const { node: holder } = view.domAtPos(head);
    const folded = (holder instanceof Element ? holder : holder.parentElement)
      ?.closest(FOLDED)
      ?.getBoundingClientRect();
    if (!folded && from < to && to - from <= MAX_SELECTION_SIZE)
      view.state.doc.nodesBetween(from, to, (node, position) => {
        if (!node.isText) return;
        const [start, end, range] = [
          view.domAtPos(Math.max(from, position), 1),
          view.domAtPos(Math.min(to, position + node.nodeSize), -1),
          new Range(),
        ];
        range.setStart(start.node, start.offset);
        range.setEnd(end.node, end.offset);
        selected.push(...[...range.getClientRects()].map((rect) => box("peer-selection", rect)));
      });
    const caret = box(
      "peer-caret",
      folded ? { ...folded.toJSON(), left: folded.right } : view.coordsAtPos(head),
    );
    if (name) caret.append(h("span", {}, name));
    return view.state.doc.resolve(head).parent.isTextblock ? [...selected, caret] : selected;
  }

  function draw(): void {
    frame = 0;
    if (!own.isCurrent) return;
    const position = (offset: number) => styled.locate(offset).position;
    const drawn = editor.live.others.flatMap((person) => {
      const cursor = editor.session.cursorOf(person);
      return cursor
        ? boxes(
            { anchor: position(cursor.anchor), head: position(cursor.head) },
            person.name || "Someone",
            colourOf(person.name),
          )
        : [];
    });
    if (!view.hasFocus()) drawn.push(...boxes(view.state.selection, "", "var(--accent)"));
    if (drawn.length > 0 || layer.firstChild) layer.replaceChildren(...drawn);
  }

  const drawSoon = () => {
    frame ||= requestAnimationFrame(draw);
  };
  const observer = new ResizeObserver(drawSoon);
  observer.observe(view.dom);
  observer.observe(scroller);
  own.on("draw", drawSoon);
  for (const type of ["focus", "blur", "scroll"])
    scroller.addEventListener(type, drawSoon, { capture: true, passive: true });
  const stop = editor.live.on("presence", drawSoon);
  return () => {
    stop();
    observer.disconnect();
    cancelAnimationFrame(frame);
  };
}
