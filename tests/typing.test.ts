// Typing markup key by key, in any script and with any line ends.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { apart, together } from "./support/user.js";

test("half-typed markup stays a local draft while other edits flow", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<p>one two</p>");
  await ada.typeAfter("two", "<na");
  await ada.expectStatus("Draft");
  await ada.typeAfter("one", "!");
  await ben.typeAfter("<p>", "zero ");
  await ben.expectText("<p>zero one! two</p>");
  await ada.expectText("<p>zero one! two<na</p>");
  assert.equal((await ada.page.locator(".cm-draft").allInnerTexts()).join(""), "<na");

  await ada.button("Download").click();
  const anyway = ada.page.getByRole("dialog").getByRole("button", { name: "Download" });
  assert.equal(`${await ada.download(anyway)}`, "<p>zero one! two</p>");

  await ada.reload("Draft");
  await ada.typeAfter("<na", "me>Ada");
  await agreeOn("<p>zero one! two<name>Ada</name></p>");
  await ada.expectStatus("Saved");
});

test("a wrap can be typed with or without deleting the supplied end tag", async (t) => {
  const { ada, agreeOn } = await together(t, "<p>one two three</p>");
  await ada.typeAfter("<p>", "<b>");
  await ada.expectText("<p><b></b>one two three</p>");
  await ada.press("Delete", 4);
  await ada.typeAfter("one", "</b>");
  await ada.typeAfter("two ", "<i>");
  await ada.typeAfter("three", "</i>");
  await agreeOn("<p><b>one</b> two <i>three</i></p>");
  await ada.press("Control+z");
  await agreeOn("<p><b>one</b> two three</p>");
});

test("every kind of markup can be typed out in full", async (t) => {
  const { ada, agreeOn } = await together(t, "<r><![CDATA[old]]><?old?></r>");
  const typed = `<a x="1>0" y='"'><a>&lt;&#233;</a><e/></a><![CDATA[<&]]><?go on?><!-- <c> -->`;
  await ada.typeAfter("<r>", typed);
  await agreeOn(`<r>${typed}<![CDATA[old]]><?old?></r>`);
});

test("retyping a start tag's name renames the element, and keeps a colleague's typing", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<r><p>text</p></r>");
  await ada.typeAfter("<p", "ara");
  await ben.typeAfter("text", " more");
  await agreeOn("<r><para>text more</para></r>");
});

test("a draft in an element that a colleague deletes is offered back", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<r><p>text</p></r>");
  await ada.typeAfter("text", '<note n="precious"');
  await ben.select("<p>text</p>");
  await ben.press("Delete");
  await ada.expectText("<r></r>");
  await ada.reload();
  await ada.select("<r>", "after");
  await ada.button("Insert at the cursor").click();
  await ada.type("/>");
  await agreeOn('<r><note n="precious"/></r>');
});

test("Ctrl-Z takes back a draft first, and redo returns it", async (t) => {
  const { ada } = await together(t, "<p>a</p>");
  await ada.typeAfter("a", "b<oops");
  await ada.press("Control+z");
  await ada.expectText("<p>ab</p>");
  await ada.press("Control+Shift+z");
  await ada.expectText("<p>ab<oops</p>");
});

test("emoji stay whole", async (t) => {
  const { ada, agreeOn } = await together(t, "<p>🐈</p>");
  await ada.typeAfter("<p>", "😎");
  await agreeOn("<p>😎🐈</p>");
  await ada.select("🐈");
  await ada.type("🐕");
  await agreeOn("<p>😎🐕</p>");
});

test("typing lands where it was typed in a CRLF file, which stays CRLF", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, "<r>\r\n  <a>1</a>\r\n  <b>2</b>\n<c>3</c></r>");
  await Promise.all([ada.typeAfter("3", "x"), ben.typeAfter("</c>", "y")]);
  await ada.select("1", "after");
  await ada.press("End");
  await ada.type("\n<n/>");
  await agreeOn("<r>\r\n  <a>1</a>\r\n  <n/>\r\n  <b>2</b>\n<c>3x</c>y</r>");
  await ben.select("<r>", "after");
  await ben.press("Delete");
  await agreeOn("<r>  <a>1</a>\r\n  <n/>\r\n  <b>2</b>\n<c>3x</c>y</r>");

  await server.put("doc.xml", "<r>  <a>1</a>\n  <n/>\r\n  <b>2</b>\r\n<c>3x</c>y</r>");
  await ada.typeAfter("3x", "z");
  await agreeOn("<r>  <a>1</a>\n  <n/>\r\n  <b>2</b>\r\n<c>3xz</c>y</r>");
});

test("an input method composes while a colleague types on that line", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, "<p>left right</p>");
  const ime = await ada.page.context().newCDPSession(ada.page);
  const compose = (text: string) =>
    ime.send("Input.imeSetComposition", { text, selectionStart: text.length, selectionEnd: text.length });
  await ada.select("right", "after");
  await compose("ni");
  await ben.typeAfter("left", " and");
  await ben.expectStatus("Saved");
  await compose("nihao");
  assert.equal(await server.get("doc.xml"), "<p>left and right</p>");
  await ime.send("Input.insertText", { text: "你好" });
  await agreeOn("<p>left and right你好</p>");
  await ada.press("Control+z");
  await agreeOn("<p>left and right</p>");
});

test("a character that the file's encoding lacks is downloaded as a reference", async (t) => {
  const file = (text: string) =>
    Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?><p>é${text}</p>`, "latin1");
  const { ada } = await together(t, file(""));
  await ada.typeAfter("é", "€");
  assert.deepEqual(await ada.download(), file("&#x20AC;"));
});

test("a selection stays on its word when a colleague splits, wraps or moves its paragraph", async (t) => {
  const { server, ada, ben } = await together(t, "<r><p>one word two</p><e/></r>");
  await ada.select("word");
  await ben.select("one ", "after");
  await ben.page.keyboard.insertText("</p><p>");
  await ada.expectText("<r><p>one </p><p>word two</p><e/></r>");
  assert.equal(await ada.selected(), "word");

  await ben.expectStatus("Saved");
  for (const xml of [
    "<r><p>one </p><div><p>word two</p></div><e/></r>",
    "<r><p>one </p><div></div><e/><p>word two</p></r>",
  ]) {
    await server.put("doc.xml", xml);
    await ada.expectText(xml);
    await eventually(() => ada.selected(), "word");
  }
});

test("cutting and pasting an element moves it, with what a colleague typed there meanwhile", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<r><a>first</a><b>second</b></r>");
  await ben.page.context().setOffline(true);
  await ben.expectStatus("Offline");
  await ben.typeAfter("first", " of all");
  await ada.select("<a>first</a>");
  await ada.press("Control+x");
  await ada.select("</b>", "after");
  await ada.press("Control+v");
  await ben.page.context().setOffline(false);
  await agreeOn("<r><b>second</b><a>first of all</a></r>");
});

test("a bare & or < in prose is escaped, and holds nothing back", async (t) => {
  const { ada, agreeOn } = await apart(t, '<p n="">x</p>');
  await ada.select("x");
  await ada.type("Smith & Sons sold it. Then 1 < 2 and a<b, said AT&T. &#169; &amp; <i>so</i> ");
  let text = "Smith &amp; Sons sold it. Then 1 &lt; 2 and a&lt;b, said AT&amp;T. &#169; &amp; <i>so</i> ";
  await agreeOn(`<p n="">${text}</p>`);

  await ada.type("& ");
  await ada.press("Backspace", 2);
  await ada.page.evaluate(() => navigator.clipboard.writeText("R&D"));
  await ada.press("Control+v");
  text += "R&amp;D";
  await agreeOn(`<p n="">${text}</p>`);

  await ada.typeAfter('n="', "a&b<c Q&A");
  await ada.expectStatus("Draft");
  await ada.select("Smith");
  await agreeOn(`<p n="a&amp;b&lt;c Q&amp;A">${text}</p>`);
});

test("leaving with a draft warns, and leaving with none does not", async (t) => {
  const { ada } = await together(t, "<p>one</p>");
  const asked: string[] = [];
  ada.page.on("dialog", (dialog) => {
    asked.push(dialog.type());
    return dialog.accept();
  });
  await ada.typeAfter("one", " two");
  await ada.reload();
  assert.deepEqual(asked, []);
  await ada.typeAfter("two", "<hi ");
  await ada.reload("Draft");
  assert.deepEqual(asked, ["beforeunload"]);
});

test("an element that is deleted and typed again later is not taken for a move", async (t) => {
  const { server, ada, agreeOn } = await together(t, "<p>one<lb/>two</p>");
  await ada.select("<lb/>");
  await ada.press("Delete");
  const keys = " and on".repeat(7);
  await ada.typeAfter("two", `${keys}<lb/>`);
  await agreeOn(`<p>onetwo${keys}<lb/></p>`);
  const { changes } = await (await server.call("GET", "docs/doc.xml/changes")).json();
  assert.equal(changes[0].summary, "added lb");
  const deleted = changes.find(({ summary }: { summary: string }) => summary === "deleted lb");
  await server.call("POST", `docs/doc.xml/changes/${deleted.id}/undo`);
  await agreeOn(`<p>one<lb/>two${keys}<lb/></p>`);
});
