// The structural commands and the palette, each with a colleague present.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { together } from "./support/user.js";

const lines = (...items: string[]) => `<r>\n${items.map((item) => `  ${item}\n`).join("")}</r>`;
const START = lines("<p>one <b>two</b></p>", "<p>three</p>");

/** Ada does each while Ben, cut off, types "!" after "two". The result keeps both. */
const CASES: { name: string; at: string; keys: string; answer?: string; result: string[] }[] = [
  {
    name: "wrap",
    at: "one",
    keys: "Control+e",
    answer: "i",
    result: ["<p><i>one</i> <b>two!</b></p>", "<p>three</p>"],
  },
  { name: "unwrap", at: "tw", keys: "Control+Shift+E", result: ["<p>one two!</p>", "<p>three</p>"] },
  {
    name: "rename",
    at: "tw",
    keys: "F2",
    answer: "hi",
    result: ["<p>one <hi>two!</hi></p>", "<p>three</p>"],
  },
  {
    name: "split",
    at: "ne",
    keys: "Control+Enter",
    result: ["<p>o</p>", "<p>ne <b>two!</b></p>", "<p>three</p>"],
  },
  { name: "join", at: "one", keys: "Control+j", result: ["<p>one <b>two!</b> three</p>"] },
  { name: "move down", at: "one", keys: "Alt+ArrowDown", result: ["<p>three</p>", "<p>one <b>two!</b></p>"] },
  { name: "move up", at: "three", keys: "Alt+ArrowUp", result: ["<p>three</p>", "<p>one <b>two!</b></p>"] },
  {
    name: "add",
    at: "one",
    keys: "Alt+Enter",
    answer: "hr",
    result: ["<p>one <b>two!</b></p>", "<hr/>", "<p>three</p>"],
  },
  {
    name: "comment out",
    at: "<p>three</p>",
    keys: "Control+/",
    result: ["<p>one <b>two!</b></p>", "<!--<p>three</p>-->"],
  },
];

test("each command is one undo step, and keeps a colleague's concurrent typing", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, START);
  for (const { name, at, keys, answer, result } of CASES) {
    await t.test(name, async () => {
      await server.put("doc.xml", START);
      await agreeOn(START);
      await ben.page.context().setOffline(true);
      await ben.expectStatus("Offline");
      await ben.typeAfter("two", "!");
      await ada.select(at);
      await ada.press(keys);
      if (answer) await ada.type(`${answer}\n`);
      await ada.expectText(lines(...result).replace("two!", "two"));
      await ben.page.context().setOffline(false);
      await agreeOn(lines(...result));
      await ada.press("Control+z");
      await agreeOn(START.replace("two", "two!"));
    });
  }
});

test("the palette re-indents, sparing mixed content and xml:space", async (t) => {
  const kept = [
    "<p>a <b><i>b</i></b></p>",
    "<p><b>c</b></p>",
    '<pre xml:space="preserve"><x/>\r\n<x/></pre>',
  ];
  const before = `<r>\r\n  <list><item>1</item>\r\n\r\n<item/></list>${kept.join("")}</r>`;
  const { ada, agreeOn } = await together(t, before);
  await ada.command("re-indent");
  const list = "<list>\r\n    <item>1</item>\r\n\r\n    <item/>\r\n  </list>";
  await agreeOn(`<r>\r\n  ${[list, ...kept].join("\r\n  ")}\r\n</r>`);
  await ada.press("Control+z");
  await agreeOn(before);
});

test("a comment is uncommented, and a command that cannot work says why and changes nothing", async (t) => {
  const { ada, agreeOn } = await together(t, "<r><!--<a>one</a>--><b>two</b></r>");
  await ada.select("one");
  await ada.press("Control+/");
  await agreeOn("<r><a>one</a><b>two</b></r>");
  await ada.select("one");
  await ada.press("Control+j");
  await ada.page.getByText("the next element is not another a").waitFor();
  await ada.press("F2");
  await ada.type("not a name\n");
  await eventually(() => ada.page.getByText("That did not work").count(), 2);
  assert.equal(await ada.text(), "<r><a>one</a><b>two</b></r>");
});
