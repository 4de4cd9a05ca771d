import { type EditorState, Facet } from "@codemirror/state";

/** How far on each side of a position names are looked for. */
const REACH = 50_000;

/** Knows which elements may stand at a position, as a schema does. Undefined leaves it to the next. */
export const elementSource = Facet.define<(state: EditorState, position: number) => string[] | undefined>();

/** Element names for a position: those that are allowed, or else those in use nearby, commonest first. */
export function suggestElements(state: EditorState, position: number): string[] {
  for (const source of state.facet(elementSource)) {
    const allowed = source(state, position);
    if (allowed) return allowed;
  }
  const counts = new Map<string, number>();
  const nearby = state.sliceDoc(Math.max(0, position - REACH), position + REACH);
  for (const [name] of nearby.matchAll(/(?<=<)[^\s<>/!?]+(?=[\s/>])/g))
    counts.set(name, (counts.get(name) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]).map(([name]) => name);
}
