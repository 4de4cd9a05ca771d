// Wrapping the selections in an element with its attributes, and doing the same again with one key.
import { EditorSelection } from "@codemirror/state";
import type { Editor } from "../../editor/editor.js";
import { nameIn, wrapIn } from "../../editor/tags.js";
import { newTag, parentOf } from "../../editor/vocabulary.js";
import type { XmlNode } from "../../tree.js";
import { askText } from "../../ui/dialog.js";
import { escapeXml } from "../../ui/format.js";
import { loadPreference, savePreference } from "../../ui/preferences.js";
import { targets } from "./targets.js";

const MAX_RECENT = 8;
const MAX_SUGGESTED_VALUES = 50;
/** A start tag without its brackets. */
const TAG_TEXT = /^[^\s<>"'=/]+(\s+[^\s<>"'=]+\s*=\s*("[^"]*"|'[^']*'))*$/;

/** They are remembered for each kind of document, newest first. */
const preference = ({ doc }: Editor) => `wraps:${doc.root.name}`;
const recent = (editor: Editor) => loadPreference(preference(editor))?.split("\n") ?? [];

function wrapTargets(editor: Editor, tag: string): void {
  const { doc, view, binding, session } = editor;
  if (!TAG_TEXT.test(tag)) throw new Error('write a name, and any attributes as `name="value"`');
  const wrappers: XmlNode[] = [];
  const spans = targets(editor);
  doc.transact(() => {
    for (const span of spans.toReversed()) wrappers.push(wrapIn(doc, span, tag));
  });
  savePreference(preference(editor), [...new Set([tag, ...recent(editor)])].slice(0, MAX_RECENT).join("\n"));
  const ranges = wrappers
    .map(({ content }) => binding.toViewSpan(content))
    .map(({ from, to }) => EditorSelection.range(from, to));
  if (wrappers[0] && ranges.length === 1) session.select(wrappers[0].content);
  else view.dispatch({ selection: EditorSelection.create(ranges) });
}

export async function wrap(editor: Editor): Promise<void> {
  const { doc, vocabulary } = editor;
  const [span = doc.root.range] = targets(editor);
  const names = vocabulary.elements(span, span);
  const last = recent(editor).filter((tag) => !vocabulary.isBinding || names.includes(nameIn(tag)));
  const withValues = (name: string) =>
    vocabulary
      .attributes(newTag(name, parentOf(doc, span)))
      .flatMap(({ name: key, values }) =>
        values.slice(0, MAX_SUGGESTED_VALUES).map((value) => `${name} ${key}="${escapeXml(value, '"')}"`),
      );
  const suggestions = (typed: string) => [
    ...new Set([
      ...last,
      ...(/\S\s/.test(typed) ? withValues(nameIn(typed.trim())) : [...last.map(nameIn), ...names]),
    ]),
  ];
  const tag = await askText(editor.dom, {
    title: "Wrap in an element",
    label: "Element name",
    accept: "Wrap",
    suggestions,
  });
  // The selections are read again, since colleagues may have typed while the dialog was open.
  if (tag) wrapTargets(editor, tag);
}

export async function wrapAgain(editor: Editor): Promise<void> {
  const [tag] = recent(editor);
  if (tag) wrapTargets(editor, tag);
  else await wrap(editor);
}
