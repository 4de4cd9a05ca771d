// Small settings that this browser remembers in localStorage, such as the person's name.

/** Holds the settings for the life of the page where localStorage is refused. */
const fallback = new Map<string, string>();

export function loadPreference(key: string): string | undefined {
  try {
    return fallback.get(key) ?? localStorage.getItem(`coxml:${key}`) ?? undefined;
  } catch {
    return undefined;
  }
}

/** The rest of each key that starts with `prefix`. */
export function preferencesUnder(prefix: string): string[] {
  const start = `coxml:${prefix}`;
  try {
    return Object.keys(localStorage).flatMap((key) => (key.startsWith(start) ? key.slice(start.length) : []));
  } catch {
    return [];
  }
}

export function savePreference(key: string, value: string): void {
  try {
    localStorage.setItem(`coxml:${key}`, value);
    fallback.delete(key);
  } catch {
    fallback.set(key, value);
  }
}

const BIRDS =
  "Avocet Bittern Curlew Dunlin Egret Finch Heron Ibis Kestrel Lapwing Merlin Oriole Plover Robin Swift Wren";

/** The name that the person chose, or one made up for them until they do. */
export function authorName(): string {
  const birds = BIRDS.split(" ");
  const pick = (count: number) => Math.floor(Math.random() * count);
  const name = loadPreference("author") ?? `${birds[pick(birds.length)]} ${10 + pick(90)}`;
  savePreference("author", name);
  return name;
}

/** A secret by which the server tells this browser's comments from those of others who have the same link. */
export function reviewerKey(): string {
  const key = loadPreference("reviewer") ?? `${crypto.getRandomValues(new BigUint64Array(1))[0]}`;
  savePreference("reviewer", key);
  return key;
}
