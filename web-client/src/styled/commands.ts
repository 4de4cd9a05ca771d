// The styled view's commands, for its toolbar, its keys and the palette.
import type { Command } from "../editor/editor.js";
import { chooseCommand } from "../features/palette.js";
import type { Span } from "../types.js";
import { askText } from "../ui/dialog.js";
import { icons } from "../ui/icons.js";
import { formatTag, linkTag, toggle } from "./gestures/formats.js";
import { indent, outdent, toList } from "./gestures/lists.js";
import { addColumn, addRow, deleteColumn, deleteRow, gridAt } from "./gestures/tables.js";
import { caretAt, Refusal } from "./gestures/writing.js";
import { showInsertMenu } from "./insert.js";
import type { Format, Role } from "./profiles/profile.js";
import type { StyledDocument } from "./styled-document.js";
import type { StyledView } from "./view.js";

export interface StyledCommand extends Command {
  /** Whether its button is shown as pressed. */
  isOn?(): boolean;
  /** Whether the vocabulary has it at all. */
  isKnown?(): boolean;
}

const FORMATS: [Format, title: string, key: string | undefined, icon?: string][] = [
  ["bold", "Bold", "Mod-b", "M7 5h6a3.5 3.5 0 0 1 0 7H7zM7 12h7a3.5 3.5 0 0 1 0 7H7z"],
  ["italic", "Italic", "Mod-i", "M10 5h8M6 19h8M14 5l-4 14"],
  ["underline", "Underline", "Mod-u"],
  ["code", "Code", undefined, "M9 8l-4 4 4 4M15 8l4 4-4 4"],
  ["subscript", "Subscript", undefined],
  ["superscript", "Superscript", undefined],
];

/** The element with this role that the selection is in. */
function around({ styled, selection }: StyledView, role: Role) {
  return styled.holderOf(selection).closest((part) => part.is(role) && !part.isBlock);
}

/** With nothing selected, the key is about what is typed next. */
function format(own: StyledView, name: Format): void {
  own.perform((styled, span) => {
    const element = around(own, name);
    if (span.from < span.to) return toggle(styled, span, name, () => formatTag(styled, name));
    if (element && span.from !== element.content.to) throw new Refusal("Select the text to change first.");
    own.pendingFormat = element || own.pendingFormat ? undefined : formatTag(styled, name);
    return element?.to ?? span;
  });
}

async function link(own: StyledView): Promise<void> {
  const existing = around(own, "link");
  if (existing) return own.perform((styled) => toggle(styled, existing, "link", () => ""));
  if (own.view.state.selection.empty) return own.editor.notices.toast("Select the text of the link first.");
  const url = await askText(own.editor.dom, { title: "Link", label: "Address", accept: "Link" });
  own.view.focus();
  own.catchUp();
  if (url) own.perform((styled, span) => toggle(styled, span, "link", () => linkTag(styled, url)));
}

/** Returns whether there is one. The search for an empty one goes on from the start after the last. */
export function goToTarget(own: StyledView, side: 1 | -1, mustBeEmpty: boolean): boolean {
  const { doc, selection } = own.view.state;
  const targets: Span[] = [];
  doc.descendants((node, position) => {
    const isBlank = () => node.children.every(({ text }) => text?.trim() === "");
    if (node.attrs.look?.role === "target" && (!mustBeEmpty || isBlank()))
      targets.push({ from: position + 1, to: position + node.nodeSize - 1 });
    return !node.isTextblock && node.attrs.look?.role !== "metadata";
  });
  const next =
    side < 0
      ? targets.findLast(({ to }) => to < selection.from)
      : targets.find(({ from }) => from > selection.to);
  const target = next ?? (mustBeEmpty ? targets[0] : undefined);
  if (target) own.select(caretAt(own.styled.toOffset(target.to)));
  return target !== undefined;
}

export function commandsFor(own: StyledView, showAttributes: () => void): StyledCommand[] {
  const { editor, styled } = own;
  const atCaret = (title: string, gesture: (styled: StyledDocument, offset: number) => number): Command => ({
    title,
    edits: true,
    run: () => own.perform((_, { from }) => gesture(styled, from)),
  });
  const isInTable = () => gridAt(styled, own.selection.from) !== undefined;
  const tableCommands = [
    atCaret("Add a row below", (_, at) => addRow(styled, at, 1)),
    atCaret("Add a row above", (_, at) => addRow(styled, at, -1)),
    atCaret("Add a column after", (_, at) => addColumn(styled, at, 1)),
    atCaret("Add a column before", (_, at) => addColumn(styled, at, -1)),
    atCaret("Delete the row", deleteRow),
    atCaret("Delete the column", deleteColumn),
  ].map((command) => ({ ...command, isOffered: isInTable }));
  const hasLists = () => styled.profile.list !== undefined;
  const isTranslation = () => styled.profile.roles.target !== undefined;
  return [
    ...FORMATS.map(
      ([name, title, key, icon]): StyledCommand => ({
        title,
        key,
        icon,
        edits: true,
        run: () => format(own, name),
        isKnown: () => styled.profile.formats?.[name] !== undefined,
        isOn: () =>
          around(own, name) !== undefined ||
          (!!own.pendingFormat && own.pendingFormat === formatTag(styled, name)),
      }),
    ),
    {
      title: "Link, or remove the link",
      key: "Mod-k",
      icon: icons.link,
      edits: true,
      run: () => link(own),
      // With nothing selected, the key opens the palette as it does everywhere else.
      isOffered: () => !own.view.state.selection.empty,
      isKnown: () => styled.profile.link !== undefined,
      isOn: () => around(own, "link") !== undefined,
    },
    {
      ...atCaret("Bulleted list", (_, at) => toList(styled, at, "bullets")),
      isKnown: hasLists,
      icon: "M9 6h11M9 12h11M9 18h11M4.5 6h.5M4.5 12h.5M4.5 18h.5",
    },
    {
      ...atCaret("Numbered list", (_, at) => toList(styled, at, "numbers")),
      isKnown: hasLists,
      icon: "M10 6h10M10 12h10M10 18h10M4 5.5L5.5 4.5V10M4 14.5c2.5-1.5 3.5 1 0 4.5h3",
    },
    {
      ...atCaret("Move the item a level out", outdent),
      isKnown: hasLists,
      icon: "M4 5h16M12 12h8M4 19h16M7.5 9l-3 3 3 3",
    },
    {
      ...atCaret("Move the item a level in", indent),
      isKnown: hasLists,
      icon: "M4 5h16M12 12h8M4 19h16M4.5 9l3 3-3 3",
    },
    {
      title: "Insert",
      key: "Alt-Enter",
      icon: icons.add,
      edits: true,
      run: () => showInsertMenu(own, showAttributes),
    },
    {
      title: "Rows and columns",
      icon: "M4 5h16v14H4zM4 10h16M4 14.5h16M10 5v14",
      edits: true,
      isKnown: () => styled.profile.roles.table !== undefined,
      run: () =>
        isInTable()
          ? chooseCommand(editor, "Rows and columns", tableCommands)
          : editor.notices.toast("The cursor is not in a table. Insert makes one."),
    },
    ...tableCommands,
    { title: "Attributes", key: "Mod-.", icon: "M4 4h7l9 9-7 7-9-9zM8 8h.5", run: showAttributes },
    {
      title: "Go to the next empty target",
      key: "Mod-Enter",
      icon: icons.down,
      isKnown: isTranslation,
      isOffered: isTranslation,
      run: () => goToTarget(own, 1, true) || editor.notices.toast("No target is empty."),
    },
  ];
}
