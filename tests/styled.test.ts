// The styled view in a browser. Ada writes in it, and Ben in the source, each on a delayed link.
import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { eventually } from "./support/eventually.js";
import { Server } from "./support/server.js";
import { apart, User } from "./support/user.js";

const tei = (body: string) =>
  `<TEI xmlns="http://www.tei-c.org/ns/1.0">\r\n\t<text>${body}\r\n\t</text>\r\n</TEI>`;
const dita = (body: string) => `<topic id='t'>\n  <title>Title</title>\n  <body>${body}\n  </body>\n</topic>`;

async function inBothViews(t: TestContext, xml: string) {
  const people = await apart(t, xml);
  await people.ada.show("Styled");
  return people;
}

function paste({ styled }: User, data: Record<string, string>): Promise<void> {
  return styled.evaluate((view, data) => {
    const clipboardData = new DataTransfer();
    for (const [type, content] of Object.entries(data)) clipboardData.setData(type, content);
    view.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
  }, data);
}

test("two people type in one paragraph, each in their own view, and only that changes", async (t) => {
  const text = (a: string, b: string) =>
    tei(`\r\n\t\t<p  n = '1'>One${a}\r\n\t\t\t<!-- c --> &#x41;<hi>two${b}</hi><?pi x?></p>`);
  const { ada, ben, agreeOn } = await inBothViews(t, text("", ""));
  await ada.selectStyled("One", "after");
  await ben.select("two", "after");
  const words = " the quick brown fox jumps over it";
  await Promise.all([ada.type(`${words} & <so>`, 15), ben.type(words, 15)]);
  await agreeOn(text(`${words} &amp; &lt;so&gt;`, words));
  assert.equal(await ada.editor.locator(".peer-caret").innerText(), "Ben");
  assert.equal(await ben.editor.locator(".cm-peer-caret").innerText(), "Ada");
  await ada.press("Control+z");
  await agreeOn(text("", words));
  await ada.press("Control+y");
  await ada.selectStyled("brown", "after");
  await ada.press("Control+Backspace");
  await agreeOn(text(`${words.replace("brown", "")} &amp; &lt;so&gt;`, words));
});

test("Enter and then Backspace give back the same bytes, and a refusal says why", async (t) => {
  const xml = tei('\r\n\t\t<div><head>Act one</head>\r\n\t\t<l xml:id="a">so <hi>very fair</hi></l></div>');
  const { ada, agreeOn } = await inBothViews(t, xml);
  await ada.selectStyled("very", "after");
  await ada.press("Enter");
  await agreeOn(xml.replace("very", "very</hi></l>\r\n\t\t<l><hi>"));
  await ada.press("Backspace");
  await ada.type("!");
  await ada.selectStyled("Act", "after");
  await ada.press("Enter");
  await ada.editor.getByText("This head cannot be split here.").click();
  await ada.type("?");
  await agreeOn(xml.replace("very", "very!").replace("Act", "Act?"));
});

test("the arrow keys reach each side of a tag, and a selection runs across elements", async (t) => {
  const { ada, agreeOn } = await inBothViews(t, tei("<p>a<hi><name>bc</name></hi>d</p><p>ef</p>"));
  await ada.selectStyled("b", "after");
  for (const key of "123") {
    await ada.press("ArrowRight");
    await ada.type(key);
  }
  await agreeOn(tei("<p>a<hi><name>bc1</name>2</hi>3d</p><p>ef</p>"));
  await ada.editor.getByLabel("Tags").selectOption("No tags");
  await ada.selectStyled("c1", "after");
  await ada.press("ArrowRight");
  await ada.type("4");
  await ada.selectStyled("3de");
  await ada.type("x");
  await agreeOn(tei("<p>a<hi><name>bc1</name>24</hi>xf</p>"));
});

test("an input method composes while a colleague edits the same line", async (t) => {
  const { ada, ben, server, agreeOn } = await inBothViews(t, tei("<p>start <hi>mid</hi> end</p>"));
  const ime = await ada.page.context().newCDPSession(ada.page);
  const compose = (text: string) =>
    ime.send("Input.imeSetComposition", { text, selectionStart: text.length, selectionEnd: text.length });
  await ada.selectStyled("mid", "after");
  await ada.press("ArrowRight");
  await compose("に");
  await ben.typeAfter("<p>", "Ben: ");
  await ada.expectText(/Ben: /);
  await compose("にほん");
  assert.doesNotMatch(await server.get("doc.xml"), /に/);
  await ime.send("Input.insertText", { text: "日本" });
  await compose("ご");
  await ime.send("Input.insertText", { text: "語" });
  await ada.type("!");
  await ada.selectStyled("start");
  await compose("あ");
  await ime.send("Input.insertText", { text: "亜" });
  await agreeOn(tei("<p>Ben: 亜 <hi>mid</hi>日本語! end</p>"));
});

test("the keys for bold, italic and links, lists and tables write the vocabulary's own elements", async (t) => {
  const table = (rows: string) =>
    `\n    <simpletable>\n      <strow><stentry>a</stentry></strow>${rows}\n    </simpletable>`;
  const { ada, agreeOn } = await inBothViews(t, dita(`\n    <p>one two</p>${table("")}`));
  await ada.selectStyled("one");
  await ada.press("Control+b");
  await ada.selectStyled("two");
  await ada.press("Control+k");
  await ada.type("b.dita\n");
  await ada.expectText(/xref/);
  await ada.press("End");
  await ada.press("Enter");
  await ada.button("Bulleted list").click();
  await ada.press("Control+i");
  await ada.type("it");
  await ada.press("Control+i");
  await ada.type("em\nsub");
  await ada.press("Tab");
  await ada.styled.locator("td").click();
  await ada.press("Tab");
  await ada.type("b");
  await ada.button("Rows and columns").click();
  await ada.type("column after\nc");
  const list =
    "\n    <ul>\n      <li><i>it</i>em\n        <ul>\n          <li>sub</li>\n        </ul>\n      </li>\n    </ul>";
  const rows = table("\n      <strow><stentry>b</stentry><stentry>c</stentry></strow>").replace(
    "a</stentry>",
    "a</stentry><stentry></stentry>",
  );
  await agreeOn(dita(`\n    <p><b>one</b> <xref href="b.dita">two</xref></p>${list}${rows}`));
  await ada.press("ArrowUp");
  await ada.type("d");
  await ada.expectText(/a<\/stentry><stentry>d</);
});

test("pasted HTML becomes the vocabulary's own, and cut markup comes back whole", async (t) => {
  const { ada, agreeOn } = await inBothViews(t, dita("\n    <p>x <ph id='k'>kept</ph> y</p>"));
  await ada.selectStyled("x kept");
  await ada.press("Control+x");
  await ada.press("End");
  await ada.press("Control+v");
  await agreeOn(dita("\n    <p> yx <ph id='k'>kept</ph></p>"));
  const html =
    '<script>alert(1)</script><p style="color:red">A <b>b</b> <a href="https://example.org/">l</a><a href="javascript:x">j</a></p><ol><li>i &amp; j</li></ol><table><tr><td>c</td></tr></table>';
  await paste(ada, { "text/html": html, "text/plain": "A" });
  const expected = `
    <p> yx <ph id='k'>kept</ph></p>
    <p>A <b>b</b> <xref href="https://example.org/" format="html" scope="external">l</xref>j</p>
    <ol>
      <li>i &amp; j</li>
    </ol>
    <table>
      <tgroup cols="1">
        <colspec colname="c1"/>
        <tbody>
          <row>
            <entry>c</entry>
          </row>
        </tbody>
      </tgroup>
    </table>`;
  await agreeOn(dita(expected));
  await ada.press("Control+z");
  await agreeOn(dita("\n    <p> yx <ph id='k'>kept</ph></p>"));
});

test("all can be selected after a prolog, a cut that is pasted back changes nothing, and a join tells what it drops", async (t) => {
  const xml = `<!--c-->\n${dita('\n    <p>one<fn>note</fn></p>\n    <p id="k">two</p>')}`;
  const { ada, agreeOn } = await inBothViews(t, xml);
  await ada.press("Control+a");
  await ada.press("Control+x");
  await eventually(() => ada.styled.innerText(), /^c\s*$/);
  await ada.press("Control+v");
  await agreeOn(xml);
  await ada.selectStyled("two", "before");
  await ada.press("Backspace");
  await ada.editor.getByText('had id="k"').waitFor();
  await ada.press("Control+Backspace");
  await ada.press("Backspace");
  await agreeOn(`<!--c-->\n${dita("\n    <p>onetwo</p>")}`);
});

test("a name is tagged in three steps and the next with one key, and attributes are edited in place", async (t) => {
  const { ada, agreeOn } = await inBothViews(t, tei("<p>Faust and Faustus</p>"));
  await ada.selectStyled("Faust");
  await ada.press("Control+e");
  await ada.type('persName ref="#f"\n');
  await ada.expectText(/persName/);
  await ada.selectStyled("Faustus");
  await ada.press("F4");
  await ada.press("Control+.");
  await ada.press("End");
  await ada.type("2\n!");
  await agreeOn(
    tei('<p><persName ref="#f">Faust</persName> and <persName ref="#f2">Faustus!</persName></p>'),
  );
});

test("find goes across tags and line breaks, and replaces only what it found", async (t) => {
  const { ada, agreeOn } = await inBothViews(
    t,
    tei("<p>a red\r\n\t\tfox, <hi>red</hi> fox</p><p n='red fox'>RED FOX</p>"),
  );
  await ada.press("Control+f");
  await ada.type("red fox");
  await ada.editor.getByText("1 of 3").waitFor();
  await ada.editor.getByLabel("Match case").check();
  await ada.editor.getByLabel("Replace with").fill("cat");
  await ada.button("Replace all").click();
  await agreeOn(tei("<p>a cat, <hi>cat</hi></p><p n='red fox'>RED FOX</p>"));
});

test("the insert menu offers what the schema allows, and errors and history are marked", async (t) => {
  const dtd =
    "<!DOCTYPE topic [<!ELEMENT topic (title,body)><!ATTLIST topic id CDATA #IMPLIED><!ELEMENT title (#PCDATA)><!ELEMENT body (p|ul)*><!ELEMENT p (#PCDATA|term)*><!ELEMENT ul (li+)><!ELEMENT li (#PCDATA)><!ELEMENT term (#PCDATA)>]>";
  const { ada, ben, agreeOn } = await inBothViews(t, dtd + dita("\n    <p>one</p>"));
  await ada.selectStyled("one", "after");
  await eventually(async () => {
    await ada.press("Escape");
    await ada.button("Insert").click();
    return (await ada.page.getByRole("dialog").getByRole("option").allInnerTexts())
      .map((text) => text.split("\n")[0])
      .join();
  }, "Paragraph,Bulleted list,term,p,ul");
  await ada.type("term\nword");
  await agreeOn(dtd + dita("\n    <p>one<term>word</term></p>"));
  await ben.typeAfter("</term>", "<b>bad");
  await eventually(async () => (await ada.styled.locator(".invalid").allInnerTexts()).join(""), /bad/);
  await ada.button("History").click();
  await ada.editor.getByLabel("Who wrote what").check();
  await eventually(async () => (await ada.styled.locator(".blame").allInnerTexts()).join(""), "wordbad");
});

test("typing is kept when a colleague removes its paragraph, online and offline", async (t) => {
  const { ada, ben, agreeOn } = await inBothViews(t, tei("<p>one</p><p>two</p><p>three</p>"));
  await ada.selectStyled("two", "after");
  await ben.select("<p>two</p>");
  await ben.press("Delete");
  await agreeOn(tei("<p>one</p><p>three</p>"));
  await ada.type(" more");
  assert.equal(await ada.editor.getByLabel("Text with no place").inputValue(), " more");
  await ada.button("Bring the place back").click();
  await agreeOn(tei("<p>one</p><p>two more</p><p>three</p>"));
  await ada.type("!");
  await ada.goOffline();
  await ada.selectStyled("three", "after");
  await ada.type(" offline");
  await ben.select("<p>three</p>");
  await ben.press("Delete");
  await ben.expectStatus("Saved");
  await ada.comeBack();
  await ada.editor.getByRole("button", { name: /^Put/ }).click();
  await agreeOn(tei("<p>one</p><p>two more!</p><p>three offline</p>"));
});

test("side by side the cursor is in step, and the choice of view is remembered", async (t) => {
  const { ada, agreeOn } = await apart(t, tei("<p>one</p><p>two</p>"));
  const loaded = () =>
    ada.page.evaluate(() =>
      [...document.adoptedStyleSheets].some((sheet) =>
        [...sheet.cssRules].some(({ cssText }) => cssText.includes("ProseMirror")),
      ),
    );
  assert.equal(await loaded(), false);
  await ada.show("Both");
  await ada.selectStyled("two");
  assert.equal(await ada.selected(), "two");
  await ada.typeAfter("one", " <hi");
  await ada.selectStyled("two", "after");
  await ada.type("!");
  await ada.typeAfter("<hi", ">x");
  await ada.show("Styled");
  await ada.type("y");
  await agreeOn(tei("<p>one <hi>xy</hi></p><p>two!</p>"));
  await ada.reload();
  await ada.styled.waitFor();
  assert.equal(await ada.source.isVisible(), false);
});

test("XLIFF has its source beside its target, and a key for the next empty one", async (t) => {
  const units = (a: string, b: string) =>
    `<xliff><file><body>\n<trans-unit id="1">\n  <source>One</source>\n  ${a}\n</trans-unit><trans-unit id="2"><source>Two</source><target>Zwei</target></trans-unit><trans-unit id="3">\n  <source>Three</source>${b}\n</trans-unit></body></file></xliff>`;
  const { ada, agreeOn } = await inBothViews(t, units("<target/>", ""));
  const [source, target] = await Promise.all(
    ["Two", "Zwei"].map((text) => ada.styled.getByText(text).boundingBox()),
  );
  assert.ok(source && target && source.y === target.y && source.x + source.width <= target.x);
  await ada.selectStyled("One", "after");
  for (const word of ["Eins", "Drei"]) {
    await ada.press("Control+Enter");
    await ada.type(word);
  }
  await ada.press("Shift+Tab", 2);
  await ada.press("Control+a");
  await ada.type("Ein");
  await agreeOn(units("<target>Ein</target>", "\n  <target>Drei</target>"));
});

test("the key for the next empty target stops at one that has only white space", async (t) => {
  const unit = (target: string) =>
    `<xliff><file><body><trans-unit><source>One</source><target>${target}</target></trans-unit></body></file></xliff>`;
  const { ada, agreeOn } = await inBothViews(t, unit(" "));
  await ada.selectStyled("One", "after");
  await ada.press("Control+Enter");
  await ada.type("Eins");
  await agreeOn(unit(" Eins"));
});

test("a viewer reads with the document's own CSS and pictures, which reach nothing outside the view", async (t) => {
  const server = await Server.start(t);
  const put = (path: string, body: string) =>
    fetch(`${server.url}/api/projects/book/files/${path}`, { method: "PUT", body });
  const css = `@namespace t "http://www.tei-c.org/ns/1.0"; t|persName[ref^="#a"], a { color: rgb(1, 2, 3) } persName::after { content: attr(ref) }
    *, body, button, :root, .bar { letter-spacing: 3px } p { background: image-set("${server.url}/leak" 1x); :is(&, button) { letter-spacing: 3px } }`;
  await put("a.css", css);
  await put("a.svg", '<svg xmlns="http://www.w3.org/2000/svg" width="30" height="20"/>');
  await put(
    "a.xml",
    `<?xml-stylesheet href="a.css"?>${tei('<p><persName ref="#a">Ann</persName></p><figure><graphic url="a.svg"/></figure>')}`,
  );
  const share = await fetch(`${server.url}/api/projects/book/links`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: '{"role":"view"}',
  });
  const { token } = await share.json();
  const vera = await User.arrive(t, "Vera");
  const requests: string[] = [];
  vera.page.on("request", (request) => requests.push(request.url()));
  await vera.open(`${server.url}/p/book/a.xml?view=styled#token=${token}`, "View only");
  const name = vera.styled.getByText("Ann");
  await eventually(
    () =>
      name.evaluate((name) => `${getComputedStyle(name).color} ${getComputedStyle(name, "::after").content}`),
    'rgb(1, 2, 3) "#a"',
  );
  assert.equal(
    await vera.button("Bold").evaluate((button) => getComputedStyle(button).letterSpacing),
    "normal",
  );
  await eventually(
    () => vera.styled.locator("img[src]").evaluate((image: HTMLImageElement) => image.naturalWidth),
    30,
  );
  await name.click();
  await vera.type("x\n");
  assert.equal(await name.innerText(), "Ann");
  assert.ok((await vera.button("Bold").isDisabled()) && !requests.some((url) => url.includes("leak")));
});
