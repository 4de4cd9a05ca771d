// Shows the features' highlights, and unfolds the notes and the metadata that the selection is in.
import type { Node } from "prosemirror-model";
import { type EditorState, Plugin } from "prosemirror-state";
import { Decoration, DecorationSet } from "prosemirror-view";
import { type Highlight, proposal } from "../editor/highlights.js";
import { h } from "../ui/dom.js";
import { unescapeXml } from "../ui/format.js";
import type { StyledDocument } from "./styled-document.js";
import type { StyledView } from "./view.js";

/** Source text as it would read here. Tags are shown only if there is nothing else. */
function asText(source: string): string {
  const joined = source.replace(/<\/([^\s>]+)\s*>[\s↵]*<\1\b[^>]*>/g, "¶").replaceAll("↵", " ");
  const words = unescapeXml(joined.replace(/<[^>]*>/g, ""));
  return words.trim() ? words : joined.replace(/<(\/?[^\s/>]+)[^>]*>/g, "‹$1›");
}

function decorate(styled: StyledDocument, doc: Node, highlight: Highlight): Decoration[] {
  const { from, to, className, title, colour, removed, added, thread } = highlight;
  const [start, end] = [styled.locate(from).position, styled.locate(to).position];
  const attributes = {
    class: className,
    ...(title && { title }),
    ...(colour && { style: `--person: ${colour}` }),
    ...(thread && { "data-thread": thread }),
  };
  const widget = (tag: "del" | "ins", position: number, source = "") => {
    const text = asText(source);
    // In history, white space that went with an element is of no interest.
    if (!(thread ? text : text.trim()) || !(thread || doc.resolve(position).parent.isTextblock)) return [];
    const draw = () => (thread ? proposal(tag, text, highlight) : h(tag, {}, text.trim()));
    const key = [tag, text, className, thread].join(" ");
    return [Decoration.widget(position, draw, { side: tag === "del" ? -1 : 1, key })];
  };
  const [$start, widgets] = [
    doc.resolve(start),
    [...widget("del", start, removed), ...widget("ins", end, added)],
  ];
  if (from === to) return widgets;
  if (end > start + 1 || (start < end && $start.nodeAfter?.isText))
    return [...widgets, Decoration.inline(start, end, attributes)];
  // What is marked is inside a tag, so the whole element stands for it.
  const atom = $start.nodeAfter?.isAtom && !$start.nodeAfter.isText && $start.nodeAfter.attrs.look.start;
  const holder = styled.holderAt(start < end ? to : from);
  const first = atom ? start : styled.locate(holder.from).position;
  const last = atom ? start + 1 : first + holder.piece.size;
  const node = doc.nodeAt(first);
  if (!node || (!atom && !holder.piece.source) || (colour && !thread)) return widgets;
  return [
    ...widgets,
    node.isBlock ? Decoration.node(first, last, attributes) : Decoration.inline(first, last, attributes),
  ];
}

function unfolded(styled: StyledDocument, { doc, selection }: EditorState): Decoration[] {
  const { $head } = selection;
  const decorations: Decoration[] = [];
  for (let depth = $head.depth; depth > 0; depth--)
    if ($head.node(depth).attrs.look.role === "metadata")
      decorations.push(Decoration.node($head.before(depth), $head.after(depth), { class: "open" }));
  if (!$head.marks().some(({ attrs }) => attrs.look.role === "note")) return decorations;
  for (const { piece, from } of styled.locate(styled.toOffset($head.pos)).path) {
    const start = piece.role === "note" && piece.kind === "inline" ? styled.locate(from).position : undefined;
    if (start !== undefined && doc.nodeAt(start)?.isInline)
      decorations.push(Decoration.inline(start, start + 1, { class: "open" }));
  }
  return decorations;
}

export function decorations(own: StyledView): Plugin {
  let set = DecorationSet.empty;
  // While the browser is typing they only move along, since redrawing the text around it would end a composition.
  own.on("typed", ({ mapping, doc }) => {
    set = set.map(mapping, doc);
  });
  return new Plugin({
    props: {
      decorations(state) {
        const { styled, editor } = own;
        if (!own.isCurrent) return set;
        const marks = editor.highlights.all.flatMap((highlight) => decorate(styled, state.doc, highlight));
        set = DecorationSet.create(state.doc, [...marks, ...unfolded(styled, state)]);
        return set;
      },
    },
  });
}
