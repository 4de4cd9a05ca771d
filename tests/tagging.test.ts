// Tagging in the source view: wrapping, end tags, joining and commenting out.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { together, type User } from "./support/user.js";

/** Selects each occurrence of a text, or puts a cursor after each. */
function selectEach(user: User, text: string, isCursor = false): Promise<void> {
  return user.withView(
    (view, { text, isCursor }: { text: string; isCursor: boolean }) => {
      const kind = view.state.selection.constructor as typeof import("@codemirror/state").EditorSelection;
      const ends = [...view.state.doc.toString().matchAll(new RegExp(text, "g"))].map(
        ({ 0: found, index }) => [index, index + found.length] as const,
      );
      view.focus();
      view.dispatch({
        selection: kind.create(ends.map(([from, to]) => kind.range(isCursor ? to : from, to))),
      });
    },
    { text, isCursor },
  );
}

test("a wrap takes attributes, offers the last ones first, completes a name, and repeats with one key", async (t) => {
  const { ada, agreeOn } = await together(t, "<r>A B C D D D</r>");
  await ada.select("A");
  await ada.press("Control+e");
  await ada.type('persName ref="#x"\n');
  await ada.expectText(/#x/);
  await ada.select("B");
  await ada.press("F4");
  await ada.select("C");
  await ada.press("Control+e");
  assert.equal(await ada.page.getByRole("option").first().innerText(), 'persName ref="#x"');
  await ada.type("pers\n");
  await ada.expectText(/<persName>C/);
  await selectEach(ada, "D");
  await ada.press("Control+e");
  await ada.type("p \n");
  await agreeOn(
    '<r><persName ref="#x">A</persName> <persName ref="#x">B</persName> <persName>C</persName> <p>D</p> <p>D</p> <p>D</p></r>',
  );
});

test("each of several cursors gets its end tag, and Alt-drag selects a column", async (t) => {
  const { ada, agreeOn } = await together(t, "<r>\nxxxx\nxxxx\nxxxx\n</r>");
  await selectEach(ada, "xxxx", true);
  await ada.type("<b>y");
  await agreeOn(`<r>\n${"xxxx<b>y</b>\n".repeat(3)}</r>`);
  await selectEach(ada, "<b", true);
  await ada.press("Backspace");
  await ada.type("hi");
  await agreeOn(`<r>\n${"xxxx<hi>y</hi>\n".repeat(3)}</r>`);
  const [from, to] = await ada.withView((view) =>
    [view.state.doc.line(2).from + 1, view.state.doc.line(4).from + 3].map((at) => view.coordsAtPos(at)),
  );
  assert.ok(from && to);
  await ada.page.keyboard.down("Alt");
  await ada.page.mouse.move(from.left, from.top + 5);
  await ada.page.mouse.down();
  await ada.page.mouse.move(to.left, to.top + 5, { steps: 3 });
  await ada.page.mouse.up();
  await ada.page.keyboard.up("Alt");
  await ada.type("-");
  await agreeOn(`<r>\n${"x-x<hi>y</hi>\n".repeat(3)}</r>`);
});

test("an end tag follows its start tag's name, and an empty element that is opened gets one", async (t) => {
  const { ada, ben, agreeOn } = await together(t, '<r><hi n="1">a<hi>b</hi></hi><target/><note/><x/></r>');
  await ada.select("<hi", "after");
  await ada.press("Backspace", 2);
  await ben.typeAfter(">b", "en");
  await ada.expectText(/ben/);
  await ada.type("emph");
  await ada.select("<target/", "after");
  await ada.press("Backspace");
  await ada.select("<note/>", "after");
  await ada.press("Backspace", 2);
  await ada.type(">text");
  await ada.select("<x/", "after");
  await ada.press("Backspace");
  await ada.type("/");
  await agreeOn('<r><emph n="1">a<hi>ben</hi></emph><target></target><note>text</note><x/></r>');
});

test("joined lines get a space, and commenting out is reversible over comments", async (t) => {
  const rest = "<a><!-- n --><!-- -\\- --></a>";
  const { ada, agreeOn } = await together(
    t,
    `<r>\n<l>one</l>\n<l>two</l>\n${rest}\n<!--<b/>--> <!--<c/>-->\n</r>`,
  );
  await ada.select("one", "after");
  await ada.press("Control+j");
  await ada.select("<!--<b/>--> <!--<c/>-->");
  await ada.press("Control+/");
  await ada.select("<a", "after");
  await ada.press("Control+/");
  await agreeOn("<r>\n<l>one two</l>\n<!--<a><!-\\- n -\\-><!-\\- -\\\\- -\\-></a>-->\n<b/> <c/>\n</r>");
  await ada.select(" n ", "after");
  await ada.press("Control+/");
  await agreeOn(`<r>\n<l>one two</l>\n${rest}\n<b/> <c/>\n</r>`);
});

test("a draft's problem names the right element and the right line", async (t) => {
  const { ada } = await together(t, `<r>${"\n".repeat(41)}<p>x</p></r>`);
  for (const [draft, problem] of [
    ["<list><item>a</list>", /"item" has no end tag/],
    ["<a>b</c>", /<a> of line 42/],
  ] as const) {
    await ada.select("x", "after");
    await ada.page.keyboard.insertText(draft);
    await eventually(() => ada.editor.locator(".problem").innerText(), problem);
    await ada.press("Control+z");
  }
});

test("shortcuts work after a click on a heading, a shape selects its element, and references read left to right", async (t) => {
  const circle = '<circle cx="75" cy="25" r="20"/>';
  const { ada } = await together(
    t,
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 50">\n<g transform="translate(0 5)">${circle}</g><rect width="100" height="50" style="fill:none"/>\n<desc>مرحبا &lt; 5 عالم</desc></svg>`,
  );
  await ada.button("Preview").click();
  const picture = ada.editor.getByAltText("The drawing");
  for (const target of [
    ada.editor.getByRole("heading", { name: "Preview" }),
    ada.editor.getByRole("heading", { name: "doc.xml" }),
    picture,
  ]) {
    await target.click();
    await ada.press("Control+k");
    await ada.page.getByRole("dialog", { name: "Commands" }).waitFor();
    await ada.press("Escape");
  }
  const box = await picture.boundingBox();
  assert.ok(box);
  await ada.page.mouse.click(box.x + 0.75 * box.width, box.y + 0.6 * box.height);
  assert.equal(await ada.selected(), circle);
  const [ampersand = 0, semicolon = 0] = await ada.withView((view) =>
    ["&", ";"].map((sign) => view.coordsForChar(view.state.doc.toString().indexOf(sign))?.left),
  );
  assert.ok(ampersand < semicolon);
});
