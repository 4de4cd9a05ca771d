// The styled view's projection and gestures, with no browser.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Doc } from "coxml";
import { copy, pasteCopied, pasteText } from "../web-client/src/styled/gestures/clipboard.js";
import { enter, lineBreak } from "../web-client/src/styled/gestures/enter.js";
import { erase } from "../web-client/src/styled/gestures/erasing.js";
import { formatTag, linkTag, toggle } from "../web-client/src/styled/gestures/formats.js";
import { indent, outdent, toList } from "../web-client/src/styled/gestures/lists.js";
import { addColumn, addRow, deleteColumn, deleteRow } from "../web-client/src/styled/gestures/tables.js";
import { replace, type } from "../web-client/src/styled/gestures/typing.js";
import { caretAt, Refusal } from "../web-client/src/styled/gestures/writing.js";
import { spanBetween } from "../web-client/src/styled/selection.js";
import { StyledDocument } from "../web-client/src/styled/styled-document.js";
import type { Span } from "../web-client/src/types.js";
import { seeded } from "./support/random.js";
import { ROOT } from "./support/server.js";

type Gesture = (styled: StyledDocument, span: Span) => Span | number;
const open = (xml: string) => new StyledDocument(Doc.fromXml(xml) as never);

const GESTURES = {
  type: (styled, span) => type(styled, span, "x<"),
  space: (styled, span) => type(styled, span, " "),
  closer: (styled, span) => type(styled, span, ">"),
  enter: (styled, { from }) => enter(styled, from),
  lineBreak: (styled, { from }) => lineBreak(styled, from),
  backspace: (styled, span) => (span.from < span.to ? replace(styled, span) : erase(styled, span.from, -1)),
  delete: (styled, { from }) => erase(styled, from, 1),
  bold: (styled, span) => toggle(styled, span, "bold", () => formatTag(styled, "bold")),
  link: (styled, span) => toggle(styled, span, "link", () => linkTag(styled, "https://example.org/?a&b")),
  list: (styled, { from }) => toList(styled, from, "bullets"),
  tab: (styled, { from }) => indent(styled, from),
  shiftTab: (styled, { from }) => outdent(styled, from),
  row: (styled, { from }) => addRow(styled, from, 1),
  column: (styled, { from }) => addColumn(styled, from, 1),
  noRow: (styled, { from }) => deleteRow(styled, from),
  noColumn: (styled, { from }) => deleteColumn(styled, from),
  lines: (styled, { from }) => pasteText(styled, from, "a & b\r\n\r\nc"),
  placeholder: (styled, { from }) => pasteCopied(styled, from, { profile: "xliff", source: 'a<x id="1"/>' }),
  duplicate(styled, span) {
    const copied = copy(styled, span);
    if (!copied) throw new Refusal("Nothing is copied.");
    return pasteCopied(styled, span.to, copied);
  },
} satisfies Record<string, Gesture>;

const ROOTS = {
  tei: "TEI",
  dita: "topic",
  docbook: "chapter",
  jats: 'article article-type="a"',
  xliff: "xliff",
  other: "data",
};

/** Each has a text, the gestures, and the text after them or a refusal. `|` is the caret, and `[…]` a selection. */
const CASES: [keyof typeof ROOTS, string, string, string | RegExp][] = [
  ["tei", "<p>\n  a|\n</p>", "space type", "<p>\n  a x&lt;|\n</p>"],
  ["tei", "<p>a|\n  b</p>", "space backspace", "<p>a|\n  b</p>"],
  ["tei", "<p>a\n  |b</p>", "backspace", "<p>a|b</p>"],
  ["tei", "<p>&#x1F600;&amp;👩‍👩‍👧|</p>", "backspace backspace", "<p>&#x1F600;|</p>"],
  ["tei", "<p /|>", "type", "<p>x&lt;|</p>"],
  ["tei", "<p>a<hi>b</hi>|<!--c--></p>", "backspace backspace", "<p>a|<!--c--></p>"],
  ["tei", "<p><![CDATA[a|]]></p>", "type", "<p><![CDATA[ax<|]]></p>"],
  [
    "tei",
    '\n\t<l n="1" xml:id="a" rend="x">a <hi>b|c</hi></l>',
    "enter",
    '\n\t<l n="1" xml:id="a" rend="x">a <hi>b</hi></l>\n\t<l rend="x"><hi>|c</hi></l>',
  ],
  ["tei", "\r\n <p><hi>a|</hi></p>", "enter", "\r\n <p><hi>a</hi></p>\r\n <p>|</p>"],
  ["tei", '\n <p xml:id="a">|a</p>', "enter", '\n <p></p>\n <p xml:id="a">|a</p>'],
  ["tei", "<div>\n <head>a|</head></div>", "enter", "<div>\n <head>a</head>\n <p>|</p></div>"],
  ["tei", "<div><head>a|b</head></div>", "enter", /head cannot be split/],
  ["tei", "<p>a<note>b</note>|</p>", "backspace", "<p>a[<note>b</note>]</p>"],
  ["tei", "<l><choice><sic>a|b</sic><corr>c</corr></choice></l>", "enter", /choice cannot be split/],
  ["tei", "<eg><![CDATA[]]|]]></eg>", "closer", "<eg><![CDATA[]]]]><![CDATA[>|]]></eg>"],
  ["tei", "<p>a[b</p>\n<p>c]d</p>", "duplicate", "<p>ab</p>\n<p>cb</p>\n<p>c|d</p>"],
  ["dita", '<p conref="a#b"/><p>|c</p>', "backspace", '[<p conref="a#b"/>]<p>c</p>'],
  ["dita", "\n<ul>\n <li>|a</li>\n <li>b</li>\n</ul>", "backspace", "\n<p>|a</p>\n<ul>\n <li>b</li>\n</ul>"],
  ["dita", "\n<p>a|</p>", "list list", "\n<p>a|</p>"],
  ["jats", "<sec><title>a|</title><p></p></sec>", "enter", "<sec><title>a</title><p>|</p></sec>"],
  ["tei", "<p>a<note>b|c</note></p>", "enter", /note cannot be split/],
  ["tei", "<p>a<note><p>b|c</p></note></p>", "enter backspace", "<p>a<note><p>b|c</p></note></p>"],
  ["tei", "<head>a</head><p>|b</p>", "backspace", /cannot be joined with the head/],
  ["tei", "<p>a</p>\n<!--c-->\n<p>|b</p>", "backspace", "<p>a</p>\n[<!--c-->]\n<p>b</p>"],
  ["tei", "\n<p>a[b<hi>c</hi></p>\n<p>d</p>\n<p><hi>e]f</hi></p>", "type", "\n<p>ax&lt;|<hi>f</hi></p>"],
  [
    "tei",
    "<p>a [b <hi>c]d</hi></p>",
    "bold",
    '<p>a <hi rend="bold">[b </hi><hi><hi rend="bold">c]</hi>d</hi></p>',
  ],
  ["dita", "<p><b>a[b]c</b></p>", "bold", "<p><b>a</b>[b]<b>c</b></p>"],
  [
    "dita",
    "<p>[a]</p>",
    "link",
    '<p><xref href="https://example.org/?a&amp;b" format="html" scope="external">[a]</xref></p>',
  ],
  ["other", "<p>[a]</p>", "bold", /bold is not known/],
  ["dita", "<codeblock>a|b</codeblock>", "enter", "<codeblock>a\n|b</codeblock>"],
  [
    "dita",
    "\n  <p>a|</p>",
    "list enter type tab",
    "\n  <ul>\n    <li>a\n      <ul>\n        <li>x&lt;|</li>\n      </ul>\n    </li>\n  </ul>",
  ],
  [
    "dita",
    "<ul><li>a<ul><li>b|</li><li>c</li></ul></li></ul>",
    "shiftTab",
    "<ul><li>a</li><li>b|<ul><li>c</li></ul></li></ul>",
  ],
  ["dita", "\n<ul><li>a|</li></ul>", "enter enter", "\n<ul><li>a</li></ul>\n<p>|</p>"],
  ["dita", "\n<ul>\n <li>a</li>\n <li>b|</li>\n</ul>", "shiftTab", "\n<ul>\n <li>a</li>\n</ul>\n<p>b|</p>"],
  [
    "docbook",
    "<itemizedlist>\n <listitem>\n  <para>a|b</para>\n </listitem></itemizedlist>",
    "enter",
    "<itemizedlist>\n <listitem>\n  <para>a</para>\n </listitem>\n <listitem>\n  <para>|b</para>\n </listitem></itemizedlist>",
  ],
  ["jats", "<p>a|</p>", "list", '<list list-type="bullet"><list-item><p>a|</p></list-item></list>'],
  [
    "tei",
    '<table rows="1" cols="1">\n <row>\n  <cell>a|</cell>\n </row></table>',
    "row column",
    '<table rows="2" cols="2">\n <row>\n  <cell>a</cell>\n  <cell></cell>\n </row>\n <row>\n  <cell></cell>\n  <cell>|</cell>\n </row></table>',
  ],
  [
    "dita",
    '<table><tgroup cols="2"><colspec colname="c1" colnum="1"/><colspec colname="c2" colnum="2"/><tbody><row><entry>a|</entry><entry/></row></tbody></tgroup></table>',
    "column",
    '<table><tgroup cols="3"><colspec colname="c1" colnum="1"/><colspec colname="c3" colnum="2"/><colspec colname="c2" colnum="3"/><tbody><row><entry>a</entry><entry>|</entry><entry/></row></tbody></tgroup></table>',
  ],
  [
    "dita",
    '<simpletable relcolwidth="2* 3*"><strow><stentry>a|</stentry><stentry>b</stentry></strow></simpletable>',
    "noColumn",
    '<simpletable relcolwidth="3*"><strow><stentry>|b</stentry></strow></simpletable>',
  ],
  [
    "jats",
    '<table><tr><td rowspan="2">a</td><td>b|</td></tr><tr><td>c</td></tr></table>',
    "row",
    /merged cell/,
  ],
  [
    "jats",
    "<table><tr><td>a[b</td><td>c</td></tr><tr><td>d]e</td></tr></table>",
    "backspace",
    "<table><tr><td>a|</td><td></td></tr><tr><td>e</td></tr></table>",
  ],
  ["tei", "\n <l>x|y</l>", "lines", "\n <l>x</l>\n <l>a &amp; b</l>\n <l>c|</l>\n <l>y</l>"],
  [
    "xliff",
    "<trans-unit>\n <source>a</source>|\n</trans-unit>",
    "type",
    "<trans-unit>\n <source>a</source>\n <target>x&lt;|</target>\n</trans-unit>",
  ],
  [
    "xliff",
    "<trans-unit>\n <source>a</source>|\n</trans-unit>",
    "placeholder",
    '<trans-unit>\n <source>a</source>\n <target>a<x id="1"/>|</target>\n</trans-unit>',
  ],
  [
    "other",
    "\n <name>a</name>\n <name>b|</name>",
    "enter",
    "\n <name>a</name>\n <name>b</name>\n <name>|</name>",
  ],
];

for (const [vocabulary, before, gestures, after] of CASES)
  test(`${gestures} in ${JSON.stringify(before)}`, () => {
    const [start, end] = [`<${ROOTS[vocabulary]}>`, `</${ROOTS[vocabulary].split(" ")[0]}>`];
    const signs = before.includes("|") ? /\|/g : /[[\]]/g;
    const [from = 0, to = from + 1] = [...before.matchAll(signs)].map(({ index }) => start.length + index);
    const styled = open(start + before.replace(signs, "") + end);
    let span = { from, to: to - 1 };
    const run = () => {
      for (const name of gestures.split(" ") as (keyof typeof GESTURES)[]) {
        const result = GESTURES[name](styled, span);
        span = typeof result === "number" ? caretAt(result) : result;
      }
    };
    if (after instanceof RegExp) return assert.throws(run, after);
    run();
    const text = styled.doc.toXml();
    const selection = span.from === span.to ? "|" : `[${text.slice(span.from, span.to)}]`;
    assert.equal(text.slice(start.length, span.from) + selection + text.slice(span.to, -end.length), after);
  });

/** The positions at which the caret can be, in each kind of place. */
function carets(styled: StyledDocument) {
  const all = { text: [] as Span[], item: [] as Span[], cell: [] as Span[] };
  styled.root.node.descendants((node, position) => {
    const own = { from: position + 1, to: position + node.nodeSize - 1 };
    if (node.isTextblock) all.text.push(own);
    if (node.attrs.look?.role === "item") all.item.push(own);
    if (node.attrs.look?.role === "cell") all.cell.push(own);
    return !node.isTextblock;
  });
  return all;
}

/** All that a reader sees as text, with no white space. */
const words = (xml: string) => xml.replace(/<!--.*?-->|<(?:[^"'>]|"[^"]*"|'[^']*')*>|\s/gs, "");

const CORPUS = process.env.COXML_CORPUS;
const STEPS = Number(process.env.COXML_STEPS ?? 120);
const FILES = [
  ...["tei-dracor-pfandung", "tei-dracor-yiddish-engshaft", "tei-epidoc-isic000800", "tei-guidelines-cmc"],
  ...[
    "dita-command-arguments",
    "dita-pdf-customization",
    "docbook-nix-pills-06",
    "docbook-omegat-preferences",
  ],
  ...[
    "jats-elife-kitchen-sink",
    "xhtml-frankenstein-ch24",
    "xliff-symfony-ja",
    "uslm-bill-s1900",
    "shakespeare-dream",
  ],
].map((name) => `real/${name}.xml`);

for (const [seed, file] of ["sample.xml", ...FILES].entries())
  test(`after any gesture or remote edit in ${file}, the view is a fresh projection and nothing else has changed`, {
    skip: seed > 0 && !CORPUS && "COXML_CORPUS is not set",
  }, () => {
    const styled = open(
      readFileSync(seed > 0 ? join(`${CORPUS}`, file) : join(ROOT, "static/assets", file), "utf8").replace(
        /^\ufeff/,
        "",
      ),
    );
    const [{ doc }, random] = [styled, seeded(seed + Number(process.env.COXML_SEED ?? 1))];
    const colleague = new StyledDocument(doc.fork());
    const names = Object.keys(GESTURES) as (keyof typeof GESTURES)[];
    let made = 0;
    for (let step = 0; step < STEPS; step++) {
      const [actor, name] = [random(4) === 0 ? colleague : styled, names[random(names.length)] ?? "type"];
      const places = carets(actor);
      const wanted = /tab$/i.test(name) ? places.item : /row|column/i.test(name) ? places.cell : [];
      const around = wanted[random(wanted.length)];
      const block =
        (around && places.text.find(({ to }) => to >= around.from)) ??
        places.text[random(places.text.length)];
      assert.ok(block);
      const start = [block.from, block.to, block.from + random(block.to - block.from + 1)][random(3)] ?? 0;
      const reach =
        /bold|link|duplicate/.test(name) || (/type|backspace/.test(name) && random(2))
          ? start + 1 + random(random(2) ? 9 : 300)
          : start;
      const last = places.text.findLast(({ from }) => from <= reach) ?? block;
      const span = spanBetween(actor, start, Math.min(reach, last.to));
      const before = actor.doc.toXml();
      if (/[\udc00-\udfff]/.test(`${before[span.from]}${before[span.to]}`)) continue;
      const context = `step ${step}, ${name} at ${JSON.stringify(before.slice(Math.max(0, span.from - 80), span.from))} | ${JSON.stringify(before.slice(span.from, span.to + 80))}`;
      assert.ok(actor.locate(span.from).isExact, context);
      if (span.from === span.to) assert.equal(actor.locate(span.from).position, start, context);

      // The edit has to stay within the block, the list or the table that it is made in, and that one's neighbours.
      const holder = actor.holderOf(span);
      const scope =
        (/row|column/i.test(name) && holder.closest((it) => it.is("table"))) ||
        holder.closest((it) => it.isBlock) ||
        holder;
      const outer = /^(type|space)|bold|link|lineBreak|row|column/i.test(name)
        ? scope
        : (scope.closest(
            (it) =>
              it.isBlock &&
              !it.parent?.closest((up) => up.is("item", "list", "ordered", "stanza", "paragraph")),
          )?.parent ?? scope);
      let caret: Span | number | undefined;
      try {
        caret = GESTURES[name](actor, span);
        made++;
      } catch (error) {
        assert.ok(error instanceof Refusal, `${context}: ${(error as Error).stack}`);
        assert.ok(actor.doc.toXml() === before, context);
      }
      const after = actor.doc.toXml();
      assert.ok(
        after.startsWith(before.slice(0, outer.from)) && after.endsWith(before.slice(outer.to)),
        context,
      );
      if (/enter|bold|link|list|tab$|Tab|^row|^column|lineBreak/.test(name))
        assert.ok(words(after) === words(before), context);
      if (
        name === "type" &&
        span.from === span.to &&
        typeof caret === "number" &&
        scope.element?.end &&
        !scope.is("unit") &&
        holder.element?.end
      )
        assert.ok(after === `${before.slice(0, span.from)}x&lt;${before.slice(span.to)}`, context);
      const isPlainSplit =
        holder.from === scope.from &&
        scope.is("paragraph", "line") &&
        !scope.isEmpty &&
        scope.piece.kind === "textblock";
      if (name === "enter" && typeof caret === "number" && isPlainSplit) {
        erase(actor, caret, -1);
        assert.ok(actor.doc.toXml() === before, `Backspace after ${context}`);
      }

      if (random(3) === 0) {
        doc.merge(colleague.doc);
        colleague.doc.merge(doc);
      }
      if (random(12) === 0)
        doc.undo(doc.changes({ limit: 5 }).filter(({ undoable }) => undoable)[random(3)]?.id);
      const fresh = new StyledDocument(doc);
      fresh.close();
      assert.ok(styled.root.node.eq(fresh.root.node), `The view differs after ${context}`);
      assert.deepEqual(
        [styled.root.length, styled.root.size - 2],
        [doc.length, styled.root.node.content.size],
        context,
      );
    }
    assert.ok(made > STEPS / 8, `only ${made} gestures were made`);
  });
