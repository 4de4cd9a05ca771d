// Suggests elements, attributes and values as the person types, and at Ctrl-Space.
import {
  autocompletion,
  type Completion,
  type CompletionContext,
  type CompletionResult,
  pickedCompletion,
  startCompletion,
} from "@codemirror/autocomplete";
import { indentUnit, syntaxTree } from "@codemirror/language";
import { type ChangeSpec, EditorState } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import type { Editor, Feature } from "../editor/editor.js";
import { firstGap, isBare, writeSkeleton } from "../editor/skeleton.js";
import { attributesIn, newTag, parentOf, type Skeleton } from "../editor/vocabulary.js";
import { h } from "../ui/dom.js";
import { escapeXml } from "../ui/format.js";

/** How many UTF-16 units on each side of the cursor are searched for the ends of a tag. */
const SCAN_RADIUS = 2000;
const NAME = /^[^\s<>"'=/!?]*$/;
/**
 * Matches a start tag up to the cursor. The groups are its name, the name of the attribute that is being
 * typed, and that attribute's value so far with its opening quote.
 */
const TAG_SO_FAR =
  /^<([^\s<>"'=/!?]*)(?:(?:\s+[^\s<>"'=]+\s*=\s*(?:"[^"]*"|'[^']*'))*\s+([^\s<>"'=/]*)(?:\s*=\s*("[^"]*|'[^']*))?)?$/;
const NOT_MARKUP = ["Comment", "Cdata", "ProcessingInst", "DoctypeDecl"];

/** Keeps the vocabulary's order among equally good matches. */
function ranked(options: Completion[]): Completion[] {
  return options.map((option, index) => ({ ...option, sortText: `${index}`.padStart(6, "0") }));
}

function write(view: EditorView, completion: Completion, changes: ChangeSpec, anchor: number): void {
  const annotations = pickedCompletion.of(completion);
  view.dispatch({ changes, selection: { anchor }, annotations, userEvent: "input.complete" });
}

/** Writes an element with all that it requires. One that requires nothing gets only its name, to be typed on. */
function writeElement(
  view: EditorView,
  completion: Completion,
  from: number,
  to: number,
  skeleton: Skeleton,
): void {
  const line = view.state.doc.lineAt(from);
  const indent = /^[ \t]*(?=<$)/.exec(view.state.sliceDoc(line.from, from))?.[0];
  const written = writeSkeleton(
    skeleton,
    indent === undefined ? "" : `\n${indent}`,
    view.state.facet(indentUnit),
  );
  const insert = isBare(skeleton) ? skeleton.name : written.slice(1);
  write(
    view,
    completion,
    { from, to, insert },
    from + (isBare(skeleton) ? insert.length : firstGap(written) - 1),
  );
  if (insert.includes('=""')) startCompletion(view);
}

/** The schema's words, beside the marked option. */
function info(documentation: () => string | undefined): Pick<Completion, "info"> {
  return {
    info() {
      const text = documentation();
      return text ? h("div", {}, text) : null;
    },
  };
}

/** Writes `name=""`, puts the cursor between the quotes, and suggests values. */
function writeAttribute(view: EditorView, completion: Completion, from: number, to: number): void {
  const { label } = completion;
  const insert = view.state.sliceDoc(to, to + 1) === "=" ? label : `${label}=""`;
  write(view, completion, { from, to, insert }, from + label.length + 2);
  startCompletion(view);
}

/** Replaces the whole value, and leaves the cursor after its closing quote. */
function writeValue(view: EditorView, completion: Completion, from: number, to: number): void {
  const quote = view.state.sliceDoc(from - 1, from);
  const rest =
    new RegExp(`^[^<${quote}]*(?<!=\\s*)${quote}`).exec(view.state.sliceDoc(to, to + SCAN_RADIUS))?.[0] ?? "";
  const insert = escapeXml(completion.label, quote) + quote;
  write(view, completion, { from, to: to + rest.length, insert }, from + insert.length);
}

/** The text from the last `<` to the cursor, with its parts if it is a start tag. Undefined where no tag can be. */
export function tagSoFar({ state, pos }: CompletionContext) {
  if (NOT_MARKUP.includes(syntaxTree(state).resolveInner(pos, -1).name)) return undefined;
  const behind = state.sliceDoc(Math.max(0, pos - SCAN_RADIUS), pos);
  const typed = behind.slice(behind.lastIndexOf("<"));
  const [inTag, name = "", attribute, quoted] = TAG_SO_FAR.exec(typed) ?? [];
  return { typed, inTag, name, attribute, quoted };
}

function complete(editor: Editor, context: CompletionContext): CompletionResult | null {
  const [{ state, pos }, found] = [context, tagSoFar(context)];
  if (!found) return null;
  const { typed, inTag, name, attribute, quoted } = found;
  const { vocabulary, doc, binding } = editor;
  const spanOf = (at: number) => binding.toDocSpan({ from: at, to: at });
  const ahead = /^[^<>]*/.exec(state.sliceDoc(pos, pos + SCAN_RADIUS))?.[0] ?? "";

  if (!inTag) {
    const text = /^<[^/!?][^>]*(?<!\/)>([^<>]*)$/.exec(typed)?.[1];
    const parent = text === undefined ? undefined : parentOf(doc, spanOf(pos));
    const options = parent
      ? vocabulary.texts(parent).map((label) => ({ label, apply: escapeXml(label) }))
      : [];
    return { from: pos - (text?.trimStart().length ?? 0), options: ranked(options) };
  }

  const start = spanOf(pos - typed.length);
  if (attribute === undefined) {
    // If the tag is already complete, it is being renamed, so suggest what may replace that element.
    const retyped =
      state.sliceDoc(pos + ahead.length, pos + ahead.length + 1) === ">" && doc.nodeAt(start.from);
    const parent = parentOf(doc, retyped ? retyped.range : start);
    const options = vocabulary.elements(retyped ? retyped.range : start).map((label): Completion => {
      const tag = newTag(label, parent);
      const apply: Completion["apply"] = (...where) => writeElement(...where, vocabulary.skeleton(tag));
      return { label, ...info(() => vocabulary.documentation(tag)), ...(!retyped && { apply }) };
    });
    return { from: pos - name.length, options: ranked(options), validFor: NAME };
  }

  const tag = { name, parent: parentOf(doc, start), attributes: new Map(attributesIn(typed + ahead)) };
  const known = vocabulary.attributes(tag);
  if (quoted === undefined) {
    const options = known
      .filter(({ name }) => !tag.attributes.has(name))
      .map(({ name, required, documentation }) => ({
        label: name,
        ...info(() => documentation),
        detail: required ? "required" : "",
        apply: writeAttribute,
      }));
    return { from: pos - attribute.length, options: ranked(options), validFor: NAME };
  }

  const { values = [], meanings } = known.find(({ name }) => name === attribute) ?? {};
  const options = values
    .filter((label) => label !== quoted.slice(1))
    .map((label) => ({ label, apply: writeValue, ...info(() => meanings?.get(label)) }));
  return { from: pos - quoted.length + 1, options: ranked(options), validFor: /^[^"'<]*$/ };
}

export const completion: Feature = {
  setup(editor) {
    const sources = [{ autocomplete: (context: CompletionContext) => complete(editor, context) }];
    editor.addExtension([autocompletion({ icons: false }), EditorState.languageData.of(() => sources)]);
  },
};
