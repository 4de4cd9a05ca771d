// Shows the features' highlights, and unfolds the notes and the metadata that the selection is in.
import type { Node } from "prosemirror-model";
import { type EditorState, Plugin } from "prosemirror-state";
import { Decoration, DecorationSet } from "prosemirror-view";
import type { Highlight } from "../editor/highlights.js";
import { h } from "../ui/dom.js";
import type { StyledDocument } from "./styled-document.js";
import type { StyledView } from "./view.js";

function decorate(
  styled: StyledDocument,
  doc: Node,
  { from, to, className, title, colour, removed }: Highlight,
): Decoration[] {
  const [start, end] = [styled.locate(from).position, styled.locate(to).position];
  const attributes = {
    class: className,
    ...(title && { title }),
    ...(colour && { style: `--person: ${colour}` }),
  };
  const [$start, words] = [doc.resolve(start), removed?.replace(/<[^>]*>|↵/g, " ").trim()];
  const deletion =
    words && $start.parent.isTextblock
      ? [Decoration.widget(start, () => h("del", {}, words), { side: -1, key: words })]
      : [];
  if (from === to) return deletion;
  if (end > start + 1 || (start < end && $start.nodeAfter?.isText))
    return [...deletion, Decoration.inline(start, end, attributes)];
  // What is marked is inside a tag, so the whole element stands for it.
  const atom = $start.nodeAfter?.isAtom && !$start.nodeAfter.isText && $start.nodeAfter.attrs.look.start;
  const holder = styled.holderAt(start < end ? to : from);
  const first = atom ? start : styled.locate(holder.from).position;
  const last = atom ? start + 1 : first + holder.piece.size;
  const node = doc.nodeAt(first);
  if (!node || (!atom && !holder.piece.source) || colour) return deletion;
  return [
    ...deletion,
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
