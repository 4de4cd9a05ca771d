// Formats times, counts, names and messages for people, and escapes text for XML.

const UNITS = [
  ["year", 31_536_000],
  ["month", 2_592_000],
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;
/** Created when first needed, because loading the locale's data would delay the editor's first frame. */
let relative: Intl.RelativeTimeFormat | undefined;

/** "5 minutes ago" or "in 2 days", from Unix seconds. */
export function relativeTime(time: number): string {
  const seconds = time - Date.now() / 1000;
  const unit = UNITS.find(([, length]) => Math.abs(seconds) >= length);
  if (!unit) return "just now";
  relative ??= new Intl.RelativeTimeFormat("en", { numeric: "auto" });
  return relative.format(Math.round(seconds / unit[1]), unit[0]);
}

export function fullTime(time: number): string {
  return new Date(time * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** "Ada, Ben and Cy", each once. */
export function names(people: Iterable<string>): string {
  return new Intl.ListFormat("en-GB").format(new Set([...people].map((name) => name || "someone")));
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** At most about `length` characters, with the middle left out. */
export function shorten(text: string, length: number): string {
  if (text.length <= length) return text;
  const [head, tail] = [
    [...text.slice(0, length / 2 + 1)].slice(0, -1),
    [...text.slice(-length / 2 - 1)].slice(1),
  ];
  return `${head.join("")} … ${tail.join("")}`;
}

/** Source text on one line, with a sign for each line break and its indentation, and shortened to `length`. */
export function oneLine(source: string, length: number): string {
  return shorten(source.replace(/\r?\n\s*/g, "↵"), length);
}

/** "1 error" or "1,200 errors". */
export function count(number: number, one: string, many = `${one}s`): string {
  return `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
}

/** Gives a message from the core or the server a capital letter and a full stop. */
export function sentence(message: string): string {
  return message.replace(/^./, (first) => first.toUpperCase()).replace(/(?<![.?!])$/, ".");
}

const ENTITIES = { "<": "&lt;", ">": "&gt;", "&": "&amp;", '"': "&quot;", "'": "&apos;" };
const CHARACTERS = new Map(Object.entries(ENTITIES).map(([character, entity]) => [entity, character]));

/** Escapes text for an element's content or, with `quote`, for an attribute value in those quotes. */
export function escapeXml(text: string, quote = ""): string {
  return text.replace(new RegExp(`[<>&${quote}]`, "g"), (found) => ENTITIES[found as keyof typeof ENTITIES]);
}

/** Reads the five predefined entities, and leaves other references as they are written. */
export function unescapeXml(source: string): string {
  return source.replace(/&\w+;/g, (entity) => CHARACTERS.get(entity) ?? entity);
}
