// Converting a selection between positions and offsets.
import type { Node } from "prosemirror-model";
import { NodeSelection, type Selection, TextSelection } from "prosemirror-state";
import type { Span } from "../types.js";
import { caretAt } from "./gestures/writing.js";
import { isMarker } from "./schema.js";
import type { StyledDocument } from "./styled-document.js";

/**
 * The span between two positions. Tags at its ends are left out, and then taken in again where that puts both ends in
 * one element, since nobody can tell by looking on which side of a hidden tag a selection ends.
 */
export function spanBetween(styled: StyledDocument, start: number, end: number): Span {
  const { node } = styled.root;
  let [first, last] = [start, end];
  while (first < last && isMarker(node.resolve(first).nodeAfter)) first++;
  while (first < last && isMarker(node.resolve(last).nodeBefore)) last--;
  if (first === last) [first, last] = [start, end];
  if (first === last) return caretAt(styled.toOffset(first));
  const isInText = node.resolve(first).nodeAfter !== null;
  let [from, to] = [
    styled.toOffset(first, isInText ? 1 : undefined),
    styled.toOffset(last, node.resolve(last).nodeBefore ? -1 : undefined),
  ];
  for (
    let part = styled.holderAt(from);
    part.piece.kind === "inline" && from === part.content.from && to >= part.to;
    part = styled.holderAt(from)
  )
    from = part.from;
  for (
    let part = styled.holderAt(to);
    part.piece.kind === "inline" && to === part.content.to && from <= part.from;
    part = styled.holderAt(to)
  )
    to = part.to;
  return { from, to };
}

export function spanOf(styled: StyledDocument, selection: Selection): Span {
  if (selection instanceof NodeSelection)
    return { from: styled.toOffset(selection.from, 1), to: styled.toOffset(selection.to, -1) };
  const { node } = styled.root;
  // Selecting all gives the ends of the document, which are outside its root element.
  const { from, to } =
    selection instanceof TextSelection
      ? selection
      : TextSelection.between(node.resolve(selection.from), node.resolve(selection.to));
  return spanBetween(styled, from, to);
}

export function selectionOf(styled: StyledDocument, { from, to }: Span, isBackward = false): Selection {
  const { node } = styled.root;
  const [$from, $to] = [node.resolve(styled.locate(from).position), node.resolve(styled.locate(to).position)];
  const only = $to.pos === $from.pos + 1 ? $from.nodeAfter : undefined;
  if (only?.isAtom && !only.isText && !isMarker(only)) return new NodeSelection($from);
  return isBackward
    ? TextSelection.between($to, $from)
    : TextSelection.between($from, $to, from === to ? 1 : undefined);
}

/** The first position at which one can type, outside the metadata. */
export function startOfText(doc: Node): number {
  let first: number | undefined;
  doc.descendants((node, position) => {
    if (first !== undefined || node.attrs.look.role === "metadata") return false;
    if (node.isTextblock) first = position + 1;
    return !node.isTextblock;
  });
  return first ?? 0;
}
