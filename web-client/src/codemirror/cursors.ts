// Draws colleagues' carets, names and selections.
import { EditorSelection, type SelectionRange, StateEffect } from "@codemirror/state";
import { EditorView, type LayerMarker, layer, RectangleMarker, ViewPlugin } from "@codemirror/view";
import { COLOURS, colourIndex } from "../ui/colours.js";
import { h } from "../ui/dom.js";
import { Binding } from "./binding.js";

/** The height of a name in pixels. A caret nearer than this to the top has its name below it. */
const LABEL_HEIGHT = 16;

class Caret implements LayerMarker {
  constructor(
    private readonly name: string,
    private readonly box: RectangleMarker,
  ) {}

  eq(other: Caret): boolean {
    return other.name === this.name && other.box.eq(this.box);
  }

  update(dom: HTMLElement, old: Caret): boolean {
    const alike = old.name === this.name && old.box.top < LABEL_HEIGHT === this.box.top < LABEL_HEIGHT;
    return alike && this.box.update(dom, old.box);
  }

  draw(): HTMLElement {
    const caret = this.box.draw();
    caret.append(
      h("span", { className: this.box.top < LABEL_HEIGHT ? "cm-below" : "" }, this.name || "Someone"),
    );
    return caret;
  }
}

const presenceChanged = StateEffect.define();
/**
 * The views whose layers will be redrawn in the next frame anyway. New presence needs no transaction for
 * them.
 */
const awaitingRedraw = new WeakSet<EditorView>();

/** Layers lie outside the editable text, so they disturb neither input methods nor screen readers. */
function peopleLayer(
  above: boolean,
  draw: (view: EditorView, name: string, range: SelectionRange) => LayerMarker[],
) {
  return layer({
    above,
    update({ view, docChanged, viewportChanged, transactions }) {
      const moved = transactions.some(({ effects }) => effects.some((e) => e.is(presenceChanged)));
      if (docChanged || viewportChanged || moved) awaitingRedraw.add(view);
      return awaitingRedraw.has(view);
    },
    markers(view) {
      awaitingRedraw.delete(view);
      const binding = Binding.of(view);
      return binding.live.others.flatMap((person) => {
        const range = binding.toViewRange(binding.session.cursorOf(person));
        return range && range.to >= view.viewport.from && range.from <= view.viewport.to
          ? draw(view, person.name, range)
          : [];
      });
    },
  });
}

export const cursors = [
  ViewPlugin.define((view) => ({
    destroy: Binding.of(view).live.on("presence", () => {
      if (!awaitingRedraw.has(view)) view.dispatch({ effects: presenceChanged.of(null) });
    }),
  })),
  peopleLayer(false, (view, name, range) =>
    range.empty
      ? []
      : [...RectangleMarker.forRange(view, `cm-peer-selection cm-peer-${colourIndex(name)}`, range)],
  ),
  peopleLayer(true, (view, name, { head }) =>
    RectangleMarker.forRange(
      view,
      `cm-peer-caret cm-peer-${colourIndex(name)}`,
      EditorSelection.cursor(head),
    ).map((box) => new Caret(name, box)),
  ),
  EditorView.baseTheme({
    ...Object.fromEntries(COLOURS.map((colour, index) => [`.cm-peer-${index}`, { "--peer": colour }])),
    ".cm-peer-selection": { background: "var(--peer)", opacity: "0.2" },
    ".cm-peer-caret": { marginLeft: "-1px", borderLeft: "2px solid var(--peer)", pointerEvents: "none" },
    ".cm-peer-caret span": {
      position: "absolute",
      bottom: "calc(100% - 1px)",
      left: "-2px",
      maxWidth: "12em",
      padding: "0 4px",
      borderRadius: "3px 3px 3px 0",
      overflow: "hidden",
      font: "600 10px/13px system-ui, sans-serif",
      color: "white",
      background: "var(--peer)",
      textOverflow: "ellipsis",
      whiteSpace: "nowrap",
    },
    ".cm-peer-caret .cm-below": { top: "100%", bottom: "auto", borderRadius: "0 3px 3px" },
  }),
];
