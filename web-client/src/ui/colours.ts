// Gives each person a colour, from a hash of their name.

/** Each is dark enough for white text, and light enough to show on a dark page. */
export const COLOURS = [
  "#c2410c",
  "#7c4ddb",
  "#0b7f6a",
  "#c0267a",
  "#2569d6",
  "#8a6d00",
  "#4d7c0f",
  "#cf2f3c",
];

/** The index of a person's colour, the same on every screen. */
export function colourIndex(name: string): number {
  return (
    [...name].reduce((hash, char) => (hash * 31 + (char.codePointAt(0) ?? 0)) % 65_521, 0) % COLOURS.length
  );
}

export function colourOf(name: string): string {
  return COLOURS[colourIndex(name)] as string;
}
