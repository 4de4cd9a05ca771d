// The rows and columns of a table, in CALS, HTML, TEI and DITA's simple form.
import { firstEmptyIn } from "../../editor/skeleton.js";
import type { Patch, Span } from "../../types.js";
import type { Part } from "../part.js";
import { attributeOf } from "../profiles/profile.js";
import { columnsOf, spansOf } from "../projection.js";
import type { StyledDocument } from "../styled-document.js";
import { type Block, localTag, Refusal, tagLike, withLineStart, writeInline } from "./writing.js";

const SPAN_ATTRIBUTES = [
  "colspan",
  "rowspan",
  "cols",
  "rows",
  "morerows",
  "namest",
  "nameend",
  "spanname",
  "colname",
];

interface Cell {
  part: Part;
  row: number;
  column: number;
  colspan: number;
  rowspan: number;
}

interface Grid {
  table: Part;
  rows: Part[];
  cells: Cell[];
  width: number;
  /** The cell that the caret is in. */
  current: Cell;
}

const covers = ({ row, column, rowspan, colspan }: Cell, at: { row?: number; column?: number }) =>
  (at.row === undefined || (row <= at.row && at.row < row + rowspan)) &&
  (at.column === undefined || (column <= at.column && at.column < column + colspan));

export function gridAt(styled: StyledDocument, offset: number): Grid | undefined {
  const own = styled.holderAt(offset).closest((part) => part.is("cell", "headCell") && part.isBlock);
  const table = own?.closest((part) => part.is("table"));
  if (!own || !table?.element) return undefined;
  const rows = table.shown
    .flatMap((part) => (part.is("rowGroup", "headGroup") ? part.shown : part))
    .filter((part) => part.is("row", "headRow"));
  const [cells, columns] = [[] as Cell[], columnsOf(table.element)];
  /** For each column, the first row in which it is not covered from above. */
  const freeFrom: number[] = [];
  for (const [row, { shown }] of rows.entries()) {
    let column = 0;
    for (const part of shown) {
      if (!part.element || !part.is("cell", "headCell")) continue;
      while ((freeFrom[column] ?? 0) > row) column++;
      column = Math.max(
        column,
        columns.indexOf(attributeOf(part.element, "namest") ?? attributeOf(part.element, "colname") ?? " "),
      );
      const cell = { part, row, column, ...spansOf(part.element, columns) };
      for (; column < cell.column + cell.colspan; column++) freeFrom[column] = row + cell.rowspan;
      cells.push(cell);
    }
  }
  const current = cells.find(({ part }) => part.from === own.from);
  return current && { table, rows, cells, width: freeFrom.length, current };
}

function requireGrid(styled: StyledDocument, offset: number): Grid {
  const grid = gridAt(styled, offset);
  if (!grid) throw new Refusal("The cursor is not in a table.");
  return grid;
}

/** The cell before or after the current one, or with `isVertical`, above or below it. */
export function neighbourOf({ cells, current }: Grid, side: 1 | -1, isVertical: boolean): Part | undefined {
  const row = side < 0 ? current.row - 1 : current.row + current.rowspan;
  return (
    isVertical
      ? cells.find((cell) => covers(cell, { row, column: current.column }))
      : cells[cells.indexOf(current) + side]
  )?.part;
}

/** An empty cell that is like this one, with a paragraph if this has only paragraphs. */
function cellLike(cell: Part): string {
  const paragraph =
    cell.shown.length > 0 && cell.shown.every((part) => part.is("paragraph")) ? cell.shown[0] : undefined;
  return writeInline(tagLike(cell, SPAN_ATTRIBUTES), paragraph ? writeInline(tagLike(paragraph), "") : "");
}

/** Makes the patches, which are sorted here, as one change. Returns where `caret` then is. */
function apply({ doc }: StyledDocument, patches: Patch[], caret: number): number {
  const sorted = patches.toSorted((a, b) => b.from - a.from);
  doc.transact(() => {
    for (const { from, to, text } of sorted) doc.edit(from, to, text);
  });
  const before = sorted.filter(({ from, to }) => to <= caret && from < caret);
  return before.reduce((at, { from, to, text }) => at + text.length - (to - from), caret);
}

/** The patch that changes an attribute's value, if the element has that attribute. */
function changeValue(part: Part, name: string, change: (value: string) => string): Patch[] {
  const found = new RegExp(`(\\s${name}\\s*=\\s*(["']))(.*?)\\2`, "s").exec(part.element?.start ?? "");
  const from = part.from + (found?.index ?? 0) + (found?.[1]?.length ?? 0);
  return found ? [{ from, to: from + `${found[3]}`.length, text: change(`${found[3]}`) }] : [];
}

const count = (part: Part, name: string, by: number) =>
  changeValue(part, name, (value) => (/^\d+$/.test(value) ? `${Number(value) + by}` : value));
const removal = (styled: StyledDocument, span: Span): Patch => ({ ...withLineStart(styled, span), text: "" });

function insertion(styled: StyledDocument, beside: Part, side: 1 | -1, source: string): Patch {
  const [lineStart, at] = [styled.lineStartAt(beside.from), side < 0 ? beside.from : beside.to];
  return { from: at, to: at, text: side < 0 ? source + lineStart : lineStart + source };
}

function refuseMerged(isInTheWay: boolean): void {
  if (isInTheWay) throw new Refusal("A merged cell is in the way. Change this table in the source.");
}

export function addRow(styled: StyledDocument, offset: number, side: 1 | -1): number {
  const { table, rows, cells, width, current } = requireGrid(styled, offset);
  const index = side < 0 ? current.row : current.row + current.rowspan - 1;
  refuseMerged(cells.some((cell) => covers(cell, { row: index }) && covers(cell, { row: index + side })));
  const own = rows[index] ?? current.part;
  // Below a table's one header row comes an ordinary row.
  const isFirstOfBody =
    side > 0 &&
    (own.is("headRow") || own.parent?.is("headGroup")) &&
    rows[index + 1]?.is("row") &&
    !rows[index + 1]?.parent?.is("headGroup");
  const [modelIndex, where] = isFirstOfBody ? [index + 1, -1 as const] : [index, side];
  const model = rows[modelIndex] ?? own;
  const first = model.shown[0] ?? current.part;
  const like = (column: number) =>
    cells.find((cell) => covers(cell, { row: modelIndex, column }))?.part ?? current.part;
  const content = Array.from(
    { length: width },
    (_, column) => styled.lineStartAt(first.from) + cellLike(like(column)),
  ).join("");
  const source = writeInline(tagLike(model), content + styled.lineStartAt(model.content.to));
  const patch = insertion(styled, model, where, source);
  return apply(styled, [patch, ...count(table, "rows", 1)], patch.from) + firstEmptyIn(patch.text);
}

export function deleteRow(styled: StyledDocument, offset: number): number {
  const grid = requireGrid(styled, offset);
  const { table, rows, cells, current } = grid;
  const [row, next] = [rows[current.row], neighbourOf(grid, 1, true) ?? neighbourOf(grid, -1, true)];
  refuseMerged(cells.some((cell) => covers(cell, { row: current.row }) && cell.rowspan > 1));
  const isAlone = !row?.parent?.shown.some((other) => other.is("row", "headRow") && other.from !== row.from);
  if (!row || !next || (isAlone && !row.parent?.is("headGroup")))
    throw new Refusal("A table needs one row. Delete the table instead.");
  return apply(
    styled,
    [removal(styled, isAlone ? (row.parent ?? row) : row), ...count(table, "rows", -1)],
    next.content.from,
  );
}

/** The elements that describe the columns one by one, if there is one for each. */
function columnSpecs({ table, width }: Grid): Part[] {
  const specs = table.children.filter(({ localName }) => localName === "colspec" || localName === "col");
  const isIrregular = table.children.some(
    ({ localName }) => localName === "colgroup" || localName === "spanspec",
  );
  if (isIrregular || (specs.length > 0 && specs.length !== width))
    throw new Refusal("This table describes its columns in a way that has to be changed in the source.");
  return specs;
}

/** The patches for all that counts or measures the columns, when one is added or removed at an index. */
function recount(grid: Grid, index: number, by: 1 | -1): Patch[] {
  const widths = (value: string) =>
    value
      .trim()
      .split(/\s+/)
      .toSpliced(index, by < 0 ? 1 : 0, ...(by < 0 ? [] : ["1*"]))
      .join(" ");
  const later = columnSpecs(grid).slice(by < 0 ? index + 1 : index);
  return [
    ...count(grid.table, "cols", by),
    ...changeValue(grid.table, "relcolwidth", widths),
    ...later.flatMap((spec) => count(spec, "colnum", by)),
  ];
}

export function addColumn(styled: StyledDocument, offset: number, side: 1 | -1): number {
  const grid = requireGrid(styled, offset);
  const { table, cells, current } = grid;
  const column = side < 0 ? current.column : current.column + current.colspan - 1;
  const beside = cells.filter((cell) => covers(cell, { column }));
  refuseMerged(beside.some((cell) => cell.rowspan > 1 || covers(cell, { column: column + side })));
  if (!/^(entry|stentry|cell|td|th)$/.test(current.part.localName))
    throw new Refusal(`This ${table.name} has fixed columns.`);
  const patches = beside.map(({ part }) => insertion(styled, part, side, cellLike(part)));
  const own = patches[beside.indexOf(current)] ?? insertion(styled, current.part, side, "");
  const [spec, index] = [columnSpecs(grid)[column], side < 0 ? column : column + 1];
  if (spec?.element && table.element) {
    const names = columnsOf(table.element);
    const name = Array.from({ length: names.length + 1 }, (_, n) => `c${n + 1}`).find(
      (name) => !names.includes(name),
    );
    const named = attributeOf(spec.element, "colname") === undefined ? "" : ` colname="${name}"`;
    const numbered = attributeOf(spec.element, "colnum") === undefined ? "" : ` colnum="${index + 1}"`;
    patches.push(
      insertion(styled, spec, side, `<${tagLike(spec, ["colname", "colnum"])}${named}${numbered}/>`),
    );
  }
  return apply(styled, [...patches, ...recount(grid, index, 1)], own.from) + firstEmptyIn(own.text);
}

export function deleteColumn(styled: StyledDocument, offset: number): number {
  const grid = requireGrid(styled, offset);
  const { cells, current } = grid;
  const own = cells.filter((cell) => covers(cell, { column: current.column }));
  const next =
    cells.find(({ row, column }) => row === current.row && column > current.column) ??
    cells.findLast((cell) => cell.row === current.row && cell !== current);
  refuseMerged(own.some(({ colspan }) => colspan > 1));
  if (!next) throw new Refusal("A table needs one column. Delete the table instead.");
  const removed = [
    ...own.map(({ part }) => part),
    ...columnSpecs(grid).slice(current.column, current.column + 1),
  ];
  return apply(
    styled,
    [...removed.map((part) => removal(styled, part)), ...recount(grid, current.column, -1)],
    next.part.content.from,
  );
}

interface NewCell {
  content: string | Block[];
  colspan?: number;
  rowspan?: number;
}

/** A table in the profile's own form. The first row is its header if `hasHead`. */
export function newTable(styled: StyledDocument, rows: NewCell[][], hasHead: boolean): Block {
  const { table } = styled.profile;
  if (!table) throw new Refusal("This vocabulary's tables are not known.");
  const freeFrom: number[] = [];
  const [isCals, isTei] = [table.cell === "entry", table.cell === "cell"];
  const blocks = rows.map((cells, row): Block => {
    const isHead = hasHead && row === 0;
    let column = 0;
    const cell = ({ content, colspan = 1, rowspan = 1 }: NewCell): Block => {
      while ((freeFrom[column] ?? 0) > row) column++;
      const across = isCals
        ? `namest="c${column + 1}" nameend="c${column + colspan}"`
        : `${isTei ? "cols" : "colspan"}="${colspan}"`;
      const down = isCals ? `morerows="${rowspan - 1}"` : `${isTei ? "rows" : "rowspan"}="${rowspan}"`;
      for (const end = column + colspan; column < end; column++) freeFrom[column] = row + rowspan;
      const tag = [(isHead && table.headCell) || table.cell, colspan > 1 && across, rowspan > 1 && down]
        .filter(Boolean)
        .join(" ");
      return { tag: localTag(styled, tag), content };
    };
    return { tag: localTag(styled, (isHead && table.headRow) || table.row), content: cells.map(cell) };
  });
  const group = (tag: string | undefined, content: Block[]) =>
    tag && content.length > 0 ? [{ tag: localTag(styled, tag), content }] : content;
  const headRows = hasHead && blocks.length > 1 ? 1 : 0;
  const specs = isCals
    ? freeFrom.map((_, n): Block => ({ tag: localTag(styled, `colspec colname="c${n + 1}"`), content: [] }))
    : [];
  let content = [
    ...specs,
    ...group(table.head, blocks.slice(0, headRows)),
    ...group(table.body, blocks.slice(headRows)),
  ];
  for (const tag of table.outer.toReversed())
    content = [{ tag: localTag(styled, tag.replace("COLUMNS", `${freeFrom.length}`)), content }];
  return content[0] as Block;
}
