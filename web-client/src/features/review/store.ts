// The threads as the editor shows them, with the marks that are written in the file. Their spans follow every edit.
import { mapOffset } from "../../editor/patches.js";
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

function itemsOf(marks: FileMark[]): Item[] {
  const items = new Map<number, Item>();
  for (const [index, mark] of marks.entries()) {
    const date = mark.timestamp.replace(/^(\d{4})(\d\d)(\d\dT\d\d)(\d\d)(\d\d[+-]\d\d)/, "$1-$2-$3:$4:$5:");
    const by = { author: mark.author, verified: false, time: Date.parse(date) / 1000 || 0, mine: false };
    const id = `file-${index}`;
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
  /** The ids of the threads that keys have touched, and whether all have to be placed again. */
  private readonly touched = new Set<string>();
  private areAllDue = true;
  private hasMarks = false;
  private mayHaveNewMarks = true;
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
      [suggesting, this.areAllDue] = [live.suggesting, true];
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
    this.mayHaveNewMarks ||= patches.some(({ text }) => text.includes("oxy_"));
    this.spans ??= this.all.flatMap((item) => item.spans.map((span) => ({ span, item })));
    // A key that is typed elsewhere only shifts the threads. Anything longer may bring back words that were cut.
    for (const patch of patches) {
      const [one, growth] = [[patch], patch.text.length - (patch.to - patch.from)];
      this.areAllDue ||= patch.text.length > 1 || (this.hasMarks && growth < -1);
      for (const { span, item } of this.spans) {
        if (span.to < patch.from) continue;
        if (span.from > patch.to) {
          span.from += growth;
          span.to += growth;
        } else {
          const to = mapOffset(span.to, one, -1);
          [span.from, span.to] = [Math.min(to, mapOffset(span.from, one, 1)), to];
          if (item.mark) this.areAllDue = true;
          else this.touched.add(item.id);
        }
      }
    }
    const isDue = this.areAllDue || this.touched.size > 0;
    if (this.mayHaveNewMarks || (isDue && this.items.size > 0)) this.relocateSoon();
  }

  private relocate(): void {
    this.relocateSoon.cancel();
    const ids = this.areAllDue ? undefined : [...this.touched];
    this.areAllDue = false;
    this.touched.clear();
    const places = this.live.doc.replica.threads(ids, true);
    // Typing beside a thread leaves it where the keys have shifted it, and then nothing has to be drawn again.
    const summary = (thread?: Thread) =>
      `${thread?.words} ${thread?.spans.map(({ from, to }) => [from, to])}`;
    const isAsShown = (place: Thread) => summary(place) === summary(this.items.get(place.id));
    if (ids && !this.hasMarks && !this.mayHaveNewMarks && places.every(isAsShown)) return;
    for (const place of places) {
      const item = this.items.get(place.id);
      if (item) Object.assign(item, place);
    }
    if (this.hasMarks || this.mayHaveNewMarks) {
      for (const { id, mark } of this.all) if (mark) this.items.delete(id);
      const marks = itemsOf(this.live.threads.fileMarks());
      for (const item of marks) this.items.set(item.id, item);
      [this.hasMarks, this.mayHaveNewMarks] = [marks.length > 0, false];
    }
    this.changed();
  }

  private changed(): void {
    this.spans = undefined;
    this.emit("change", undefined);
  }
}
