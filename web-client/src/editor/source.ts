// The CodeMirror settings of the source view: highlighting, folding, search and keys.
import { defaultKeymap, indentWithTab } from "@codemirror/commands";
import { xml } from "@codemirror/lang-xml";
import {
  bracketMatching,
  foldGutter,
  foldKeymap,
  HighlightStyle,
  indentUnit,
  syntaxHighlighting,
} from "@codemirror/language";
import { search, searchKeymap } from "@codemirror/search";
import { EditorSelection, EditorState, type Extension, type StateCommand } from "@codemirror/state";
import {
  crosshairCursor,
  drawSelection,
  dropCursor,
  EditorView,
  highlightActiveLine,
  highlightActiveLineGutter,
  highlightSpecialChars,
  keymap,
  lineNumbers,
  rectangularSelection,
  tooltips,
} from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { h, icon } from "../ui/dom.js";
import { indentOf, lineLayout } from "./lines.js";

/** How far back from the cursor Enter looks for the start of a tag, so that it stays fast on a very long line. */
const MAX_TAG_LENGTH = 1000;
/** The file's unit of indentation is guessed from this many characters at its start. */
const INDENT_SAMPLE_LENGTH = 2000;

const SEARCH_LABELS = {
  next: "Next",
  previous: "Previous",
  all: "Select all",
  replace: "Replace",
  "replace all": "Replace all",
  "match case": "Match case",
  regexp: "Regular expression",
  "by word": "Whole words",
};

const colours = HighlightStyle.define([
  { tag: tags.tagName, class: "xml-tag" },
  { tag: [tags.angleBracket, tags.definitionOperator], class: "xml-punctuation" },
  { tag: tags.attributeName, class: "xml-attribute" },
  { tag: [tags.attributeValue, tags.special(tags.string)], class: "xml-value" },
  { tag: tags.character, class: "xml-reference" },
  { tag: tags.blockComment, class: "xml-comment" },
  { tag: [tags.processingInstruction, tags.documentMeta], class: "xml-prolog" },
]);

/** Starts an indented line. Unlike CodeMirror's own Enter, it never removes existing white space. */
const newLine: StateCommand = ({ state, dispatch }) => {
  if (state.readOnly) return false;
  const edit = state.changeByRange(({ from, to }) => {
    const line = state.doc.lineAt(from);
    const before = line.text.slice(0, from - line.from);
    const indent = `\n${indentOf(before)}`;
    const opened = /<[^/!?<>][^<>]*(?<!\/)>$/.test(before.slice(-MAX_TAG_LENGTH));
    const head = opened ? indent + state.facet(indentUnit) : indent;
    const tail = opened && state.sliceDoc(to, to + 2) === "</" ? indent : "";
    return { changes: { from, to, insert: head + tail }, range: EditorSelection.cursor(from + head.length) };
  });
  dispatch(state.update(edit, { scrollIntoView: true, userEvent: "input.type" }));
  return true;
};

function foldMarker(open: boolean): HTMLElement {
  const outline = open ? "M8 10l4 4 4-4" : "M10 8l4 4-4 4";
  return h(
    "span",
    { className: open ? "fold open" : "fold", title: open ? "Fold" : "Unfold" },
    icon(outline),
  );
}

/** How XML looks, wherever the editor shows it. */
export const xmlDisplay: Extension = [
  xml({ autoCloseTags: false }),
  syntaxHighlighting(colours),
  lineNumbers(),
  foldGutter({ markerDOM: foldMarker }),
  highlightSpecialChars(),
  drawSelection(),
  search({ top: true, scrollToMatch: (range) => EditorView.scrollIntoView(range, { yMargin: 80 }) }),
  EditorState.phrases.of(SEARCH_LABELS),
  lineLayout,
  EditorView.cspNonce.of(document.querySelector<HTMLElement>("[nonce]")?.nonce ?? ""),
  keymap.of([...defaultKeymap, ...searchKeymap, ...foldKeymap]),
];

export const sourcePane: Extension = [
  keymap.of([{ key: "Enter", run: newLine, shift: newLine }, indentWithTab]),
  xmlDisplay,
  indentUnit.compute(
    ["doc"],
    (state) => />\n(\t| {1,4})</.exec(state.sliceDoc(0, INDENT_SAMPLE_LENGTH))?.[1] ?? "  ",
  ),
  highlightActiveLine(),
  highlightActiveLineGutter(),
  dropCursor(),
  rectangularSelection(),
  crosshairCursor(),
  tooltips({ tooltipSpace: (view) => view.dom.getBoundingClientRect() }),
  bracketMatching({ brackets: "" }),
  EditorState.allowMultipleSelections.of(true),
  EditorView.contentAttributes.of({ "aria-label": "XML source", tabindex: "0" }),
];
