// Remembers which threads this person has looked at, so that a project's page shows only what is new to them.
import type { Thread } from "../types.js";
import { loadPreference, savePreference } from "../ui/preferences.js";

/** Older ones are forgotten. */
const MAX_SEEN = 1000;

/** A thread in which somebody else has done something last, as the server lists it. */
export interface News extends Pick<Thread, "id" | "kind" | "state" | "author" | "time"> {
  path: string;
  excerpt: string;
}

/** Each is a thread's id, and the time of the last thing that had been done in it. */
function seen(): string[] {
  return loadPreference("seen")?.split(" ") ?? [];
}

export function markSeenAt(id: string, time: number): void {
  const [all, entry] = [seen(), `${id}:${time}`];
  if (all.includes(entry)) return;
  savePreference(
    "seen",
    [entry, ...all.filter((other) => !other.startsWith(`${id}:`))].slice(0, MAX_SEEN).join(" "),
  );
}

export function markAsSeen({ id, time, comments, decided }: Thread): void {
  markSeenAt(id, Math.max(time, decided?.time ?? 0, ...comments.map((comment) => comment.time)));
}

export function unseen(news: News[]): News[] {
  const all = new Set(seen());
  return news.filter(({ id, time }) => !all.has(`${id}:${time}`));
}
