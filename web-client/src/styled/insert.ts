// The insert menu, which offers what the schema allows at the caret or after the blocks around it.
import { firstEmptyIn, firstGap, writeSkeleton } from "../editor/skeleton.js";
import { nameIn } from "../editor/tags.js";
import { newTag } from "../editor/vocabulary.js";
import { hasWords, showChooser } from "../ui/chooser.js";
import { askText } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { addAfter, blockAt, newParagraph, placeAfter } from "./gestures/blocks.js";
import { newList } from "./gestures/lists.js";
import { newTable } from "./gestures/tables.js";
import {
  type Block,
  caretAt,
  insertBeside,
  insertSource,
  localTag,
  Refusal,
  writeBlock,
} from "./gestures/writing.js";
import type { StyledDocument } from "./styled-document.js";
import type { StyledView } from "./view.js";

const MAX_SHOWN = 200;

interface Choice {
  label: string;
  detail: string;
  run(): unknown;
}

function insertInline(styled: StyledDocument, offset: number, source: string): void {
  const holder = styled.holderAt(offset);
  if (!holder.element || !styled.locate(offset).isExact) throw new Refusal("No element can stand here.");
  insertSource(styled, holder, offset, source);
}

/** The things that have a name in every vocabulary. */
function commonChoices(own: StyledView): Choice[] {
  const { styled, editor } = own;
  const { paragraph, section, list, table, pre, image, note, textInParagraphs } = styled.profile;
  const tag = (text: string, url?: string) => localTag(styled, text, url);
  const row = () => [1, 2, 3].map(() => ({ content: "" }));
  const picture = (url: string) =>
    (image ?? []).reduceRight<Block[]>((content, own) => [{ tag: tag(own, url), content }], [])[0] as Block;
  const add = (block: Block) => own.perform((_, { to }) => addAfter(styled, blockAt(styled, to), block));
  const blocks: [string, Block | undefined | ""][] = [
    ["Paragraph", paragraph && newParagraph(styled)],
    [
      "Section with a heading",
      section && {
        tag: tag(section.outer),
        content: [{ tag: tag(section.heading), content: "" }, newParagraph(styled)],
      },
    ],
    ["Bulleted list", list && newList(styled, "bullets", [""])],
    ["Numbered list", list && newList(styled, "numbers", [""])],
    ["Table", table && newTable(styled, [row(), row(), row()], true)],
    ["Preformatted text", pre ? { tag: tag(pre), content: "" } : undefined],
    ["Picture", image && picture("")],
  ];
  const askPicture = async () => {
    const url = await askText(editor.dom, {
      title: "Insert a picture",
      label: "Its path, from this file's folder",
      accept: "Insert",
    });
    own.catchUp();
    if (url) add(picture(url));
  };
  const { to } = own.selection;
  const choices = blocks.flatMap(([label, block]): Choice[] =>
    block && placeAfter(styled, blockAt(styled, to), nameIn(block.tag))
      ? [{ label, detail: nameIn(block.tag), run: label === "Picture" ? askPicture : () => add(block) }]
      : [],
  );
  if (!note || styled.allowed(to)?.includes(nameIn(tag(note))) === false) return choices;
  const source = writeBlock(
    { tag: tag(note), content: textInParagraphs?.note ? [newParagraph(styled)] : "" },
    "",
    "",
  );
  const addNote = () =>
    own.perform((_, { to }) => {
      insertInline(styled, to, source);
      return to + firstEmptyIn(source);
    });
  return [...choices, { label: "Footnote", detail: nameIn(note), run: addNote }];
}

/** Every element, with the attributes and the children that it needs. */
function elementChoices(own: StyledView, showAttributes: () => void): Choice[] {
  const { styled, editor } = own;
  const [{ vocabulary }, { to }] = [editor, own.selection];
  const block = blockAt(styled, to);
  const choice = (name: string, isInline: boolean): Choice => ({
    label: name,
    detail: isInline ? "here" : `after this ${block.name}`,
    run() {
      let needsValues = false;
      own.perform((_, { to }) => {
        const parent = isInline ? styled.holderAt(to) : blockAt(styled, to).parent;
        const skeleton = vocabulary.skeleton(newTag(name, parent?.element && styled.nodeOf(parent)));
        let source = writeSkeleton(skeleton, "", "");
        const write = (lineStart: string, unit: string) => {
          source = writeSkeleton(skeleton, lineStart, unit);
          return source;
        };
        if (isInline) insertInline(styled, to, source);
        const start = isInline ? to : insertBeside(styled, blockAt(styled, to), 1, write);
        needsValues = source.includes('=""');
        return start + firstGap(source);
      });
      if (needsValues) showAttributes();
    },
  });
  return [
    ...vocabulary.elements(caretAt(to)).map((name) => choice(name, true)),
    ...(block.parent?.element
      ? vocabulary.elements(caretAt(block.to)).map((name) => choice(name, false))
      : []),
  ];
}

export function showInsertMenu(own: StyledView, showAttributes: () => void): void {
  const choices = [...commonChoices(own), ...elementChoices(own, showAttributes)];
  const isExact = ({ label }: Choice, typed: string) =>
    Number(label.toLowerCase() === typed.trim().toLowerCase());
  showChooser<Choice>(own.editor.dom, {
    label: "Insert",
    find: (typed) =>
      choices
        .filter(({ label, detail }) => hasWords(`${label} ${detail}`, typed))
        .sort((a, b) => isExact(b, typed) - isExact(a, typed))
        .slice(0, MAX_SHOWN),
    draw: ({ label, detail }) => [h("span", {}, label), h("span", { className: "muted" }, detail)],
    choose({ run }) {
      own.view.focus();
      own.catchUp();
      void own.editor.attempt(run);
    },
  });
}
