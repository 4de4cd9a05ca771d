// Re-indenting lays a file out, and never changes what a text reads as.
import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { eventually } from "./support/eventually.js";
import { corpusFile, Server } from "./support/server.js";
import { together, User } from "./support/user.js";

/** Each file as it should be after re-indenting. Before, it lacks each line break that is written `¶`. */
const CASES: Record<string, string> = {
  "a heading made of phrases": "<head><hi>H</hi><hi>2</hi><hi>O</hi></head>",
  "that heading in a section": `<div>¶
  <head><hi>H</hi><hi>2</hi><hi>O</hi></head>¶
  <p><hi>a</hi></p>¶
</div>`,
  "a line break beside a phrase": "<head><hi>H</hi>\n<num>2</num></head>",
  "SVG text": `<svg xmlns="http://www.w3.org/2000/svg">¶
  <g>¶
    <path/>¶
    <text><tspan>H</tspan><tspan>2</tspan></text>¶
    <text>x<tspan>2</tspan></text>¶
    <text><a><tspan>O</tspan></a>
<a>!</a></text>¶
  </g>¶
</svg>`,
  "XLIFF source and target": `<xliff>¶
  <trans-unit id="1">¶
    <source><g id="1">un</g><g id="2">do</g></source>¶
    <target><x id="1"/>
  <x id="2"/></target>¶
  </trans-unit>¶
</xliff>`,
  "XHTML pre, and what is styled like it": `<html xmlns="http://www.w3.org/1999/xhtml">¶
  <body>¶
    <pre><code>if</code>
  <code>then</code></pre>¶
    <div style="white-space: pre-wrap"><code>a</code>
<code>b</code></div>¶
    <ul>¶
      <li><button>A</button><button>B</button></li>¶
    </ul>¶
  </body>¶
</html>`,
  "a name that holds text elsewhere": `<messages>¶
  <message>Hello</message>¶
  <message><user/><mark-up>!</mark-up></message>¶
</messages>`,
  "names that the DOCTYPE gives text": `<!DOCTYPE r [<!ELEMENT f (#PCDATA|s)*><!ATTLIST v xml:space (preserve) #FIXED "preserve">]><r>¶
  <f><s>H</s><s>2</s></f>¶
  <v><s>a</s>
<s>b</s></v>¶
</r>`,
  "unknown names in prose": `<book>¶
  <part>¶
    <formula><atom>H</atom><count><digit>2</digit></count></formula><line>Water is wet, and <x>so</x> is rain</line>¶
    <line>Ice is not</line>¶
  </part>¶
</book>`,
  "a footnote that touches its word": `<div>¶
  <caption><hi>word</hi><note>¶
      <p>Note</p>¶
    </note></caption>¶
</div>`,
  "runs that carry their own spaces": `<slides>¶
  <line><run>Hello </run><run>wor</run><run>ld</run></line>¶
</slides>`,
  "minified data, with names that are text in other vocabularies": `<project>¶
  <head>¶
    <a>1</a>¶
    <b>2</b>¶
  </head>¶
  <!-- build -->¶
  <target>¶
    <text>¶
      <source>8</source>¶
    </text>¶
  </target>¶
</project>`,
  "data around prose of another namespace": `<feed>¶
  <author>¶
    <name>Ada</name>¶
    <email>ada@example.org</email>¶
  </author>¶
  <div xmlns="http://www.w3.org/1999/xhtml">Hello <b>all</b></div>¶
</feed>`,
  "a Word paragraph": `<w:p xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">¶
  <w:r>¶
    <w:t>H</w:t>¶
  </w:r>¶
</w:p>`,
};

async function startEditor(t: TestContext) {
  const server = await Server.start(t);
  const ada = await User.arrive(t, "Ada");
  let count = 0;
  /** Re-indents a new document in the editor, and gives the file that the server then has. */
  const reindented = async (xml: string | Buffer, selection?: string) => {
    const name = `${count++}.xml`;
    await server.put(name, xml);
    const before = await server.get(name);
    await ada.open(server.link(name));
    if (selection) await ada.select(selection);
    await ada.command("re-indent");
    const refusal = ada.page.getByText("There is nothing to re-indent");
    await eventually(async () => (await refusal.isVisible()) || (await server.get(name)) !== before, true);
    return server.get(name);
  };
  return { ada, reindented };
}

test("lines begin only where space cannot be text", async (t) => {
  const { reindented } = await startEditor(t);
  for (const [title, text] of Object.entries(CASES))
    await t.test(title, async () =>
      assert.equal(await reindented(text.replace(/¶\n */g, "")), text.replaceAll("¶", "")),
    );
});

test("badly indented prose is put right, but not within its text, even if that is selected", async (t) => {
  const { reindented } = await startEditor(t);
  const text = "<p><name>\n<first>A</first>\n</name></p>";
  const before = `<TEI>\n  <author>\n<name>Ada</name>\n\t\t</author>\n${text}\n    </TEI>`;
  const after = `<TEI>\n  <author>\n    <name>Ada</name>\n  </author>\n  ${text}\n</TEI>`;
  assert.equal(await reindented(before), after);
  assert.equal(await reindented(before, "<first>A</first>"), before);
});

test("a real chapter, minified, is laid out and reads the same in a browser", async (t) => {
  const chapter = corpusFile(t, "xhtml-frankenstein-ch24.xml");
  if (!chapter) return;
  const { ada, reindented } = await startEditor(t);
  const minified = `${chapter}`.replace(/>\s*\n\s*</g, "><");
  const laidOut = await reindented(minified);
  assert.ok(laidOut.split("\n").length > minified.split("<p>").length);

  const { page } = await ada.newTab();
  const read = async (xml: string) => {
    await page.setContent(xml.slice(xml.indexOf("<body")));
    return page.locator("body").innerText();
  };
  assert.equal(await read(laidOut), await read(minified));
});

const ROWS = 10_000;
const table = (row: (number: number) => string, end: string) =>
  `<rows>${Array.from({ length: ROWS }, (_, number) => row(number)).join("")}${end}</rows>`;
const FLAT = table((number) => `<row><id>${number}</id></row>`, "");
const LAID_OUT = table((number) => `\n  <row>\n    <id>${number}</id>\n  </row>`, "\n");

test("a large file is re-indented with progress, as one change, while a colleague types", async (t) => {
  const { ada, ben, agreeOn } = await together(t, FLAT);
  await ben.select("<id>7", "after");
  await ada.command("re-indent");
  const bar = ada.page.locator("progress");
  await bar.waitFor();
  await ben.type(" and typed", 50);
  await bar.waitFor({ state: "detached" });
  await agreeOn(LAID_OUT.replace("<id>7", "$& and typed"));
  await ada.press("Control+z");
  await agreeOn(FLAT.replace("<id>7", "$& and typed"));
});

test("re-indenting can be stopped, and what it had done is one step to undo", async (t) => {
  const { ada, server, agreeOn } = await together(t, FLAT);
  await ada.command("re-indent");
  await ada.page.waitForFunction(() => {
    if (!document.querySelector("progress")?.value) return false;
    document.querySelector<HTMLElement>("dialog button")?.click();
    return true;
  });
  await eventually(async () => (await server.get("doc.xml")).startsWith("<rows>\n  <row>"), true);
  await ada.expectStatus("Saved");
  await ada.expectText(/<\/row><\/rows>$/);
  await ada.press("Control+z");
  await agreeOn(FLAT);
});

test("an upload that lays out a long line arrives whole, and the cursor stays in its word", async (t) => {
  const { ada, server, agreeOn } = await together(t, FLAT);
  await ada.select("<id>9876", "after");
  await server.put("doc.xml", LAID_OUT);
  await agreeOn(LAID_OUT);
  await ada.type("!");
  await agreeOn(LAID_OUT.replace("<id>9876", "$&!"));
});
