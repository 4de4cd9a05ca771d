// What features mark in the styled view, such as errors and changes. The marks move along with the text.
import type { Doc } from "../doc.js";
import { Emitter } from "../emitter.js";
import type { Span } from "../types.js";
import { h } from "../ui/dom.js";
import { mapSpan } from "./patches.js";

export interface Highlight extends Span {
  className: string;
  title?: string;
  /** The colour of the person whom it is about. */
  colour?: string;
  /** Text to show as deleted, at its start. */
  removed?: string;
  /** Text to show as inserted, at its end. */
  added?: string;
  /** The id of the thread that it is about. */
  thread?: string;
}

/** Shows text that a thread adds or removes, and that is not in the document. */
export function proposal(
  tag: "del" | "ins",
  text: string,
  { className, title, colour, thread }: Highlight,
): HTMLElement {
  const element = h(
    tag,
    { className: `proposal ${className.includes("active") ? "active" : ""}`, title },
    text,
  );
  element.style.setProperty("--person", colour ?? "");
  element.dataset.thread = thread;
  return element;
}

export class Highlights extends Emitter<{ set: undefined }> {
  private readonly topics = new Map<string, Highlight[]>();

  constructor(doc: Doc) {
    super();
    doc.on("change", ({ patches }) => {
      for (const highlight of this.all) Object.assign(highlight, mapSpan(highlight, patches));
    });
  }

  get all(): Highlight[] {
    return [...this.topics.values()].flat();
  }

  /** Replaces those of one topic. */
  set(topic: string, highlights: Highlight[]): void {
    if (highlights.length === 0 && !this.topics.get(topic)?.length) return;
    this.topics.set(topic, highlights);
    this.emit("set", undefined);
  }
}
