// The vocabulary of a document with no schema: the names and values that it already uses.
import type { EditorView } from "@codemirror/view";
import type { Doc } from "../doc.js";
import type { Span } from "../types.js";
import { unescapeXml } from "../ui/format.js";
import { elementsAround } from "./siblings.js";
import {
  type Attribute,
  attributesIn,
  parentOf,
  type Skeleton,
  type Tag,
  type Vocabulary,
} from "./vocabulary.js";

/**
 * How many UTF-16 units are read on each side of the cursor, so that suggestions stay fast in a huge file.
 */
const SCAN_RADIUS = 150_000;
/** A longer value is unlikely to be used twice, so it is not suggested. */
const MAX_VALUE_LENGTH = 80;
/** This many siblings on each side count as children of the parent, even if its start tag is too far to be read. */
const NEAR_SIBLINGS = 10;
const MARKUP = /<!--.*?-->|<!\[CDATA\[.*?\]\]>|<(\/?)([^\s<>/!?]+)((?:[^<>"']|"[^"<]*"|'[^'<]*')*)>/gs;

function commonestFirst(words: string[]): string[] {
  const counts = new Map<string, number>();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]).map(([word]) => word);
}

export class InferredVocabulary implements Vocabulary {
  readonly isBinding = false;

  constructor(
    private readonly doc: Doc,
    private readonly view: EditorView,
  ) {}

  elements(span: Span): string[] {
    const parent = parentOf(this.doc, span);
    const tags = this.tags();
    const alike = [
      ...tags.filter((tag) => tag.parent !== undefined && tag.parent === parent?.name),
      ...Object.values(elementsAround(this.doc, parent, span, NEAR_SIBLINGS)).flat(),
    ];
    return [...new Set([alike, tags].flatMap((some) => commonestFirst(some.map(({ name }) => name))))];
  }

  attributes({ name }: Tag): Attribute[] {
    const used = this.tags().flatMap((tag) => (tag.name === name ? attributesIn(tag.rest) : []));
    return commonestFirst(used.map(([attribute]) => attribute)).map((attribute) => {
      const values = used.filter(
        ([other, value]) => other === attribute && value && value.length <= MAX_VALUE_LENGTH,
      );
      return {
        name: attribute,
        required: false,
        values: commonestFirst(values.map(([, value]) => unescapeXml(value))),
      };
    });
  }

  texts(): string[] {
    return [];
  }

  documentation(): string {
    return "";
  }

  skeleton({ name }: Tag): Skeleton {
    return { name, attributes: [], children: [], takesContent: true, takesText: true };
  }

  /** The start tags near the cursor, each with its parent's name and the text after its own name. */
  private tags(): { name: string; parent: string | undefined; rest: string }[] {
    const { state } = this.view;
    const { head } = state.selection.main;
    const nearby = state.sliceDoc(Math.max(0, head - SCAN_RADIUS), head + SCAN_RADIUS);
    const open: string[] = [];
    const tags = [];
    for (const [, closes, name, rest = ""] of nearby.matchAll(MARKUP)) {
      if (closes) open.pop();
      if (closes || !name) continue;
      tags.push({ name, parent: open.at(-1), rest });
      if (!rest.endsWith("/")) open.push(name);
    }
    return tags;
  }
}
