// Turns keys, clicks and the clipboard into gestures.
import { runScopeHandlers } from "@codemirror/view";
import { keydownHandler } from "prosemirror-keymap";
import { NodeSelection, Selection, TextSelection } from "prosemirror-state";
import type { EditorProps, EditorView } from "prosemirror-view";
import type { Command } from "../editor/editor.js";
import { follow } from "../features/pointers/follow.js";
import { count } from "../ui/format.js";
import { goToTarget } from "./commands.js";
import { type Copied, copy, pasteConverted, pasteCopied, pasteText } from "./gestures/clipboard.js";
import { enter, lineBreak, paragraphAfter } from "./gestures/enter.js";
import { HtmlConverter } from "./gestures/html.js";
import { indent, itemAt, outdent } from "./gestures/lists.js";
import { addRow, gridAt, neighbourOf } from "./gestures/tables.js";
import { replace } from "./gestures/typing.js";
import { caretAt } from "./gestures/writing.js";
import { hasRole } from "./profiles/profile.js";
import { addressIn, isMarker } from "./schema.js";
import type { StyledView } from "./view.js";

/** The clipboard's type for a selection as source. */
const SOURCE_TYPE = "application/x-coxml";
/** Longer HTML is pasted as plain text. */
const MAX_HTML_LENGTH = 4 << 20;

type Side = 1 | -1;

function pressEnter(own: StyledView): void {
  if (own.view.state.selection instanceof NodeSelection) own.perform(paragraphAfter);
  else own.performOver(enter, { kind: own.view.state.selection.empty ? "enter" : undefined, text: "\n" });
}

/** The browser knows where a word or a line ends. */
function eraseTo(own: StyledView, side: Side, unit: "word" | "lineboundary"): void {
  const { view } = own;
  const [{ $head, empty }, caret] = [view.state.selection, own.selection];
  if (empty && $head.parentOffset !== (side < 0 ? 0 : $head.parent.content.size)) {
    view.dom.ownerDocument.getSelection()?.modify("extend", side < 0 ? "backward" : "forward", unit);
    own.catchUp();
    // The browser passes over what is not text. That has to go by itself, as it does with the plain key.
    const { from, to } = view.state.selection;
    let isText = true;
    view.state.doc.nodesBetween(from, to, (node) => {
      const isNote = node.marks.some(
        (mark) => mark.attrs.look.role === "note" && !mark.isInSet($head.marks()),
      );
      isText &&= !isNote && (node.isText || !node.isLeaf || isMarker(node));
    });
    if (!isText) own.select(caret);
  }
  own.erase(side);
}

/** Browsers skip the place beside a marker or stick at it, each in their own way. Hidden markers are passed over. */
function stepOverMarker(view: EditorView, isRight: boolean, extend: boolean): boolean {
  const { doc, selection, tr } = view.state;
  if (
    !(selection instanceof TextSelection) ||
    (!selection.empty && !extend) ||
    !selection.$head.parent.isTextblock
  )
    return false;
  const isRtl = getComputedStyle(view.nodeDOM(selection.$head.before()) as Element).direction === "rtl";
  const side = isRight === isRtl ? -1 : 1;
  const next = (position: number) => doc.resolve(position)[side < 0 ? "nodeBefore" : "nodeAfter"];
  let head = selection.head;
  if (!isMarker(next(head))) return false;
  const areHidden = view.dom.closest("[data-tags=none]") !== null;
  do head += side;
  while (areHidden && isMarker(next(head)));
  view.dispatch(
    tr.setSelection(TextSelection.create(doc, extend ? selection.anchor : head, head)).scrollIntoView(),
  );
  return !areHidden;
}

function goToCell(own: StyledView, side: Side, isVertical: boolean): boolean {
  const grid = gridAt(own.styled, own.selection.from);
  const cell = grid && neighbourOf(grid, side, isVertical);
  if (cell) own.select(caretAt(cell.content.from));
  return cell !== undefined;
}

function pressVerticalArrow(own: StyledView, side: Side): boolean {
  const { $head, empty } = own.view.state.selection;
  let depth = $head.depth;
  const isOutermost = () => $head.index(depth - 1) === (side < 0 ? 0 : $head.node(depth - 1).childCount - 1);
  for (; depth > 0 && !/^t[dh]$/.test($head.node(depth).attrs.look.tag); depth--)
    if (!isOutermost()) return false;
  return empty && depth > 0 && own.view.endOfTextblock(side < 0 ? "up" : "down") && goToCell(own, side, true);
}

/** Outside lists, tables and translations, Tab moves the focus as usual. */
function pressTab(own: StyledView, side: Side): boolean {
  const [{ styled }, { from }] = [own, own.selection];
  if (styled.profile.roles.target) return goToTarget(own, side, false);
  if (itemAt(styled, from)) own.perform(() => (side > 0 ? indent : outdent)(styled, from));
  else if (!gridAt(styled, from)) return false;
  else if (!goToCell(own, side, false) && side > 0) own.perform(() => addRow(styled, from, 1));
  return true;
}

/** In a translation, all is the one source or target that the caret is in. */
function selectAll({ view }: StyledView): void {
  const { doc, selection, tr } = view.state;
  const { $head } = selection;
  const isInUnit = hasRole($head.parent.attrs.look?.role, "source", "target");
  const [start, end] = [
    Selection.findFrom(doc.resolve(0), 1, true),
    Selection.findFrom(doc.resolve(doc.content.size), -1, true),
  ];
  if (start && end)
    view.dispatch(
      tr.setSelection(
        TextSelection.create(doc, isInUnit ? $head.start() : start.from, isInUnit ? $head.end() : end.to),
      ),
    );
}

function keyHandler(own: StyledView, commands: Command[]): NonNullable<EditorProps["handleKeyDown"]> {
  const { editor } = own;
  const always = (action: () => unknown) => () => {
    action();
    return true;
  };
  const bindings: Parameters<typeof keydownHandler>[0] = {
    Enter: always(() => pressEnter(own)),
    "Shift-Enter": always(() => own.performOver(lineBreak, { text: "\n" })),
    "Mod-a": always(() => selectAll(own)),
    "Mod-y": always(() => editor.session.step("redo")),
  };
  for (const [key, side] of [
    ["Backspace", -1],
    ["Delete", 1],
  ] as const) {
    bindings[key] = always(() => own.erase(side));
    bindings[`Ctrl-${key}`] = bindings[`Alt-${key}`] = always(() => eraseTo(own, side, "word"));
    bindings[`Meta-${key}`] = always(() => eraseTo(own, side, "lineboundary"));
  }
  bindings["Shift-Backspace"] = always(() => own.erase(-1));
  for (const [key, side] of [
    ["Left", -1],
    ["Right", 1],
  ] as const) {
    bindings[`Arrow${key}`] = () => stepOverMarker(own.view, side > 0, false);
    bindings[`Shift-Arrow${key}`] = () => stepOverMarker(own.view, side > 0, true);
    bindings[side < 0 ? "ArrowUp" : "ArrowDown"] = () => pressVerticalArrow(own, side);
    bindings[side < 0 ? "Shift-Tab" : "Tab"] = () => pressTab(own, side);
  }
  for (const command of commands)
    if (command.key)
      bindings[command.key] = () => (command.isOffered?.() ?? true) && always(() => editor.run(command))();
  const handle = keydownHandler(bindings);
  return (view, event) => handle(view, event) || runScopeHandlers(editor.view, event, "coxml");
}

/** In plain text the browser types by itself, since it checks the spelling only of what it has typed. */
function isPlainTyping({ view, pendingFormat }: StyledView, text: string): boolean {
  const { $head, empty } = view.state.selection;
  return (
    empty &&
    !pendingFormat &&
    !/[\r\n]/.test(text) &&
    $head.nodeBefore?.isText === true &&
    $head.nodeAfter?.isText !== false
  );
}

/** Returns whether it was handled, so that the browser must do nothing. */
function beforeInput(own: StyledView, { inputType, data, isComposing }: InputEvent): boolean {
  if (isComposing || /Composition|ReplacementText/.test(inputType)) return false;
  own.catchUp();
  const text = data ?? "";
  if (inputType === "insertText" && isPlainTyping(own, text)) return false;
  if (inputType === "insertText" && /[\r\n]/.test(text))
    own.performOver((styled, at) => pasteText(styled, at, text), { text });
  else if (inputType === "insertText") own.type(text);
  else if (inputType === "insertParagraph") pressEnter(own);
  else if (inputType === "insertLineBreak") own.performOver(lineBreak);
  else if (inputType.startsWith("delete")) own.erase(inputType.endsWith("Forward") ? 1 : -1);
  else if (inputType.startsWith("history"))
    void own.editor.session.step(inputType === "historyUndo" ? "undo" : "redo");
  else own.editor.notices.toast("The browser's own formatting cannot be used. Use the toolbar.");
  return true;
}

/** What was last cut, as it is on the clipboard. Pasted where it was, it has to give back the same bytes. */
let lastCut: string | undefined;

function copySelection(own: StyledView, clipboard: DataTransfer | null, cuts: boolean): boolean {
  own.catchUp();
  const { view, styled } = own;
  if (!clipboard || view.state.selection.empty) return false;
  const [{ dom, text }, copied] = [
    view.serializeForClipboard(view.state.selection.content()),
    copy(styled, own.selection),
  ];
  clipboard.setData("text/plain", text.replaceAll("\n\n", "\n"));
  clipboard.setData("text/html", dom.innerHTML);
  lastCut = cuts ? JSON.stringify(copied) : undefined;
  if (copied) clipboard.setData(SOURCE_TYPE, JSON.stringify(copied));
  if (cuts)
    own.perform(
      (_, span) => {
        const isOneRun =
          !copied?.first &&
          copied?.source.length === span.to - span.from &&
          !styled.holderOf(span).shown.some(({ isBlock }) => isBlock);
        if (!isOneRun) return replace(styled, span);
        styled.doc.cut(span.from, span.to);
        return span.from;
      },
      { kind: "cut" },
    );
  return true;
}

function copiedIn(clipboard: DataTransfer): Copied | undefined {
  try {
    const copied = JSON.parse(clipboard.getData(SOURCE_TYPE));
    return typeof copied.source === "string" ? copied : undefined;
  } catch {
    return undefined;
  }
}

function paste(own: StyledView, clipboard: DataTransfer): void {
  own.catchUp();
  const [text, html, copied] = [
    clipboard.getData("text/plain"),
    clipboard.getData("text/html"),
    copiedIn(clipboard),
  ];
  if (copied && JSON.stringify(copied) === lastCut && own.takeBack("cut")) return;
  const converter = new HtmlConverter(own.styled);
  if (!text && !html && !copied) {
    own.editor.notices.toast("Only text can be pasted. Add a picture to the project, and then use Insert.");
    return;
  }
  own.performOver(
    (styled, at) => {
      if (copied?.profile === styled.profile.name) return pasteCopied(styled, at, copied);
      const holder = styled.holderAt(at);
      const takesMarkup =
        styled.profile.paragraph && holder.element && !holder.closest((part) => part.is("pre", "code"));
      return html && takesMarkup && html.length <= MAX_HTML_LENGTH
        ? pasteConverted(styled, at, converter.convert(html))
        : pasteText(styled, at, text);
    },
    { text },
  );
  if (converter.pictures > 0)
    own.editor.notices.toast(
      `Left out: ${count(converter.pictures, "picture")}. Add the files to the project, and then use Insert.`,
    );
}

/** Ctrl-click. */
function followLink({ editor, styled, view }: StyledView, event: MouseEvent): boolean {
  const position = view.posAtCoords({ left: event.clientX, top: event.clientY });
  if (!position || !(event.ctrlKey || event.metaKey)) return false;
  const atom = position.inside >= 0 ? view.state.doc.nodeAt(position.inside) : undefined;
  const link = styled.holderAt(styled.toOffset(position.pos)).closest((part) => part.is("link"));
  const [attribute, value] =
    addressIn((atom?.isAtom && atom.attrs.look.start) || link?.element?.start || "") ?? [];
  if (attribute && value) void editor.attempt(() => follow(editor, { attribute, value }));
  return value !== undefined;
}

/** A click on folded metadata puts the caret in it, which opens it. */
function unfold({ view }: StyledView, { target }: MouseEvent): boolean {
  const folded = (target as Element).closest(".container[data-role=metadata]:not(.open, .open *)");
  if (!folded) return false;
  const { doc, tr } = view.state;
  view.dispatch(tr.setSelection(TextSelection.near(doc.resolve(view.posAtDOM(folded, 0)))));
  view.focus();
  return true;
}

export function inputProps(own: StyledView, commands: Command[], showAttributes: () => void): EditorProps {
  const handleKey = keyHandler(own, commands);
  const handled = (event: Event, isHandled: boolean) => {
    if (isHandled) event.preventDefault();
    return isHandled;
  };
  let isEscaped = false;
  return {
    handleKeyDown(view, event) {
      own.catchUp();
      // Escape and then Tab always leaves the view, so that a table does not trap the keyboard.
      const leaves = isEscaped && event.key === "Tab";
      if (event.key !== "Shift") isEscaped = event.key === "Escape";
      return !leaves && handleKey(view, event);
    },
    handleDoubleClickOn(view, _, node, position, __, isDirect) {
      if (!isDirect || node.isText || !node.isAtom || !(isMarker(node) || node.attrs.look.start))
        return false;
      const { doc, tr } = view.state;
      const inside = position + Number(node.attrs.look.kind === "start");
      view.dispatch(
        tr.setSelection(
          isMarker(node) ? TextSelection.create(doc, inside) : NodeSelection.create(doc, position),
        ),
      );
      showAttributes();
      return true;
    },
    handleDOMEvents: {
      beforeinput: (_, event) => handled(event, beforeInput(own, event)),
      // ProseMirror would type over a selection of several blocks by itself, before `beforeinput` could.
      keypress: () => true,
      compositionstart(view) {
        own.catchUp();
        if (!view.state.selection.empty) own.erase(-1);
      },
      copy: (_, event) => handled(event, copySelection(own, event.clipboardData, false)),
      cut: (_, event) => handled(event, copySelection(own, event.clipboardData, true)),
      paste(_, event) {
        if (event.clipboardData) paste(own, event.clipboardData);
        return handled(event, true);
      },
      mousedown: (_, event) =>
        handled(event, event.button === 0 && (followLink(own, event) || unfold(own, event))),
      dragstart: (_, event) => handled(event, true),
      drop(_, event) {
        own.editor.notices.toast("Nothing can be dropped here. Copy it, and paste it.");
        return handled(event, true);
      },
    },
  };
}
