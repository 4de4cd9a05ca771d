// The threads as the editor shows them, with the marks that are written in the file. Their spans follow every edit.
import { mapSpan } from "../../editor/patches.js";
import { Emitter } from "../../emitter.js";
import type { Live } from "../../live.js";
import type { FileMark, Patch, Span, Thread } from "../../types.js";
import { throttle } from "../../ui/timing.js";

/** How long after an edit that may have moved or changed their words the threads are placed again. */
const RELOCATE_MS = 150;

export interface Item extends Thread {
  /** Set for one of Oxygen's marks, which is a part of the text and so can only be looked at. */
  mark?: FileMark;
}

/** From the start of a thread's first span to the end of its last, unless its place is not known. */
export function extentOf({ spans }: Item): Span | undefined {
  if (spans.length <= 1) return spans[0];
  return { from: Math.min(...spans.map(({ from }) => from)), to: Math.max(...spans.map(({ to }) => to)) };
}

/** In the order of the text, with those that have no place last. */
export function inOrder(items: Item[]): Item[] {
  const start = (item: Item) => (item.words === "detached" ? undefined : extentOf(item)?.from) ?? 2 ** 32;
  return items.sort((a, b) => start(a) - start(b) || a.time - b.time);
}

const idOfMark = (index: number) => `file-${index}`;

function itemsOf(marks: FileMark[]): Item[] {
  const items = new Map<number, Item>();
  for (const [index, mark] of marks.entries()) {
    const date = mark.timestamp.replace(/^(\d{4})(\d\d)(\d\dT\d\d)(\d\d)(\d\d[+-]\d\d)/, "$1-$2-$3:$4:$5:");
    const by = { author: mark.author, verified: false, time: Date.parse(date) / 1000 || 0, mine: false };
    const id = idOfMark(index);
    const item = items.get(mark.parent ?? -1) ?? {
      ...by,
      id,
      mark,
      kind: mark.kind === "comment" ? "comment" : "suggestion",
      state: mark.done ? "resolved" : "open",
      spans: [{ from: mark.from, to: mark.to }],
      words: "intact",
      quote: "",
      comments: [],
      replacements: [],
      applied: true,
      decided: undefined,
      undone: false,
    };
    if (mark.comment) item.comments.push({ ...by, id, text: mark.comment, edited: false });
    items.set(index, item);
  }
  return [...new Set(items.values())];
}

/** `change` is emitted when threads have changed or been placed again, and not when they have only shifted. */
export class ThreadStore extends Emitter<{ change: undefined }> {
  private readonly items = new Map<string, Item>();
  /** All the spans, since going through one list at each key costs least. It is made again when it is needed. */
  private spans: { span: Span; item: Item }[] | undefined;
  /** The ids of the threads that have to be placed again. */
  private due: Set<string> | "all" = "all";
  /** Reading Oxygen's marks goes through the whole text, so it waits for an edit that may have changed one. */
  private areMarksDue = true;
  private readonly relocateSoon = throttle(RELOCATE_MS, () => this.relocate());

  constructor(private readonly live: Live) {
    super();
    for (const thread of live.threads.list()) this.items.set(thread.id, thread);
    this.relocateSoon();
    live.doc.on("change", ({ patches }) => this.follow(patches));
    live.threads.on("change", (ids) => {
      for (const id of ids) this.items.delete(id);
      for (const thread of live.doc.replica.threads(ids, false)) this.items.set(thread.id, thread);
      this.changed();
    });
    let { suggesting } = live;
    live.on("status", () => {
      if (suggesting === live.suggesting) return;
      [suggesting, this.due] = [live.suggesting, "all"];
      this.relocate();
    });
  }

  get all(): Item[] {
    return [...this.items.values()];
  }

  get isEmpty(): boolean {
    return this.items.size === 0;
  }

  get(id: string | undefined): Item | undefined {
    return this.items.get(`${id}`);
  }

  private follow(patches: readonly Patch[]): void {
    this.spans ??= this.all.flatMap((item) => item.spans.map((span) => ({ span, item })));
    const hasMarks = this.items.has(idOfMark(0));
    for (const patch of patches) {
      const { from, to, text } = patch;
      const growth = text.length - (to - from);
      // A key that is typed elsewhere only shifts the threads. Anything longer may bring back words that were cut.
      if (text.length > 1) this.due = "all";
      this.areMarksDue ||= hasMarks ? text.length > 1 || to - from > 1 : text.includes("oxy_");
      for (const { span, item } of this.spans) {
        if (span.to < from) continue;
        if (span.from > to) {
          span.from += growth;
          span.to += growth;
        } else {
          Object.assign(span, mapSpan(span, [patch]));
          if (item.mark) this.areMarksDue = true;
          else if (this.due !== "all") this.due.add(item.id);
        }
      }
    }
    if (this.areMarksDue || (this.due === "all" ? !this.isEmpty : this.due.size > 0)) this.relocateSoon();
  }

  private relocate(): void {
    this.relocateSoon.cancel();
    const { due, areMarksDue } = this;
    [this.due, this.areMarksDue] = [new Set(), false];
    const { replica } = this.live.doc;
    const places = replica.threads(due === "all" ? undefined : [...due], true);
    // Typing beside a thread leaves it where the keys have shifted it, and then nothing has to be drawn again.
    const summary = (thread?: Thread) =>
      `${thread?.words} ${thread?.spans.map(({ from, to }) => [from, to])}`;
    const isAsShown = (place: Thread) => summary(place) === summary(this.items.get(place.id));
    if (due !== "all" && !areMarksDue && places.every(isAsShown)) return;
    for (const place of places) {
      const item = this.items.get(place.id);
      if (item) Object.assign(item, place);
    }
    if (areMarksDue) {
      for (const { id, mark } of this.all) if (mark) this.items.delete(id);
      for (const item of itemsOf(replica.fileMarks())) this.items.set(item.id, item);
    }
    this.changed();
  }

  private changed(): void {
    this.spans = undefined;
    this.emit("change", undefined);
  }
}
