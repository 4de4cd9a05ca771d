// Marks threads in the text of both views.

import type { Range } from "@codemirror/state";
import { Decoration, WidgetType } from "@codemirror/view";
import { markLayer } from "../../codemirror/mark-layer.js";
import type { Editor } from "../../editor/editor.js";
import { type Highlight, proposal } from "../../editor/highlights.js";
import { colourOf } from "../../ui/colours.js";
import { oneLine } from "../../ui/format.js";
import { fillingOf, markupAround } from "./describe.js";
import type { Item } from "./store.js";

/** Text that is not in the document is shown inside the line, which a long one would fill. */
const MAX_PROPOSAL_LENGTH = 2000;

class Proposal extends WidgetType {
  constructor(
    private readonly tag: "del" | "ins",
    private readonly text: string,
    private readonly highlight: Highlight,
  ) {
    super();
  }

  override eq({ tag, text, highlight }: Proposal): boolean {
    const { className, thread } = this.highlight;
    return (
      tag === this.tag &&
      text === this.text &&
      highlight.className === className &&
      highlight.thread === thread
    );
  }

  toDOM(): HTMLElement {
    return proposal(this.tag, this.text, this.highlight);
  }
}

export const reviewMarks = markLayer();

function highlightsOf(item: Item, isActive: boolean): Highlight[] {
  const { id, author, kind, spans, replacements, applied, mark, words } = item;
  const marked = (className: string, verb: string) => ({
    className: `${className}${isActive ? " active" : ""}`,
    title: `${verb} by ${author || "someone"}`,
    colour: colourOf(author),
    thread: id,
  });
  if (words === "detached") return [];
  if (kind !== "suggestion" || words !== "intact" || item.state !== "open")
    return spans.map((span) => ({
      ...span,
      ...marked("commented", kind === "suggestion" ? "Suggestion" : "Thread"),
    }));
  return spans.map((span, index) => {
    const { old = mark?.kind === "deletion" ? mark.old : "", text = "" } = replacements[index] ?? {};
    return applied
      ? { ...span, ...marked("suggested", "Suggested"), removed: oneLine(old, MAX_PROPOSAL_LENGTH) }
      : { ...span, ...marked("struck", "Suggested"), added: oneLine(text, MAX_PROPOSAL_LENGTH) };
  });
}

function showInSource({ view, binding }: Editor, highlights: Highlight[]): void {
  const ranges: Range<Decoration>[] = [];
  for (const highlight of highlights) {
    const { className, title = "", colour, thread = "", removed, added } = highlight;
    const { from, to } = binding.toViewSpan(highlight);
    const attributes = { title, style: `--person: ${colour}`, "data-thread": thread };
    if (removed)
      ranges.push(
        Decoration.widget({ widget: new Proposal("del", removed, highlight), side: -1 }).range(from),
      );
    if (from < to) ranges.push(Decoration.mark({ class: className, attributes }).range(from, to));
    if (added)
      ranges.push(Decoration.widget({ widget: new Proposal("ins", added, highlight), side: 1 }).range(to));
  }
  reviewMarks.show(view, ranges);
}

/** The styled view does not show what is inside a tag, so a change there marks the tag's element. */
function forStyledView({ doc }: Editor, highlight: Highlight): Highlight {
  const markup = markupAround(doc, highlight);
  if (!markup) {
    // New tags may not show at all, so they get the same signs as when they are only proposed.
    const source = highlight.className.includes("suggested") ? doc.slice(highlight.from, highlight.to) : "";
    const isOnlyTags = source.includes("<") && !source.replace(/<[^>]*>/g, "").trim();
    return isOnlyTags
      ? { ...highlight, to: highlight.from, added: oneLine(source, MAX_PROPOSAL_LENGTH) }
      : { ...highlight };
  }
  const filled = highlight.added && fillingOf(doc, markup, highlight, highlight.added);
  // The content of `<a/>` is just before its last character.
  if (filled) return { ...highlight, from: markup.to - 1, to: markup.to - 1, added: filled };
  const className = highlight.className.replace(/suggested|struck/, "retagged");
  return { ...highlight, ...markup, className, removed: undefined, added: undefined };
}

export function showMarks(editor: Editor, items: Item[], active: string | undefined): void {
  const highlights = items.flatMap((item) => highlightsOf(item, item.id === active));
  showInSource(editor, editor.showsSource ? highlights : []);
  editor.highlights.set(
    "review",
    editor.pane ? highlights.map((highlight) => forStyledView(editor, highlight)) : [],
  );
}
