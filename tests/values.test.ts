// Several people type in one attribute value, on slow links, and everyone's keys are kept.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { apart, type User } from "./support/user.js";

/** Faster than the round trip, so that each key crosses the other person's. */
const KEY_MS = 25;

const fieldOf = (user: User, name: string) => user.editor.getByLabel(`Value of ${name}`);

async function enterField(user: User, name: string, index: number): Promise<void> {
  await fieldOf(user, name).focus();
  await fieldOf(user, name).evaluate((input: HTMLInputElement, at) => input.setSelectionRange(at, at), index);
}

test("two people type in one value at once, and their cursors stay put", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, '<svg><path d="M0 0 L30 30 Z"/></svg>');
  await Promise.all([ada.select("M0 0", "after"), ben.select("L30 30", "after")]);
  await Promise.all([ada.type(" L1 1 L2 2", KEY_MS), ben.type(" L7 7 L8 8", KEY_MS)]);
  await agreeOn('<svg><path d="M0 0 L1 1 L2 2 L30 30 L7 7 L8 8 Z"/></svg>');
  await Promise.all([ada.press("Backspace"), ben.type("0")]);
  await agreeOn('<svg><path d="M0 0 L1 1 L2  L30 30 L7 7 L8 80 Z"/></svg>');
});

test("two people who type at the very same place each keep their words together", async (t) => {
  const { server, ada, ben } = await apart(t, '<img alt="A ship at anchor"/>');
  await Promise.all([ada.select("ship", "before"), ben.select("ship", "before")]);
  await Promise.all([ada.type("tall black ", KEY_MS), ben.type("old sailing ", KEY_MS)]);
  await eventually(
    () => server.get("doc.xml"),
    /"A (tall black old sailing|old sailing tall black) ship at anchor"/,
  );
});

test("edits of one value that were made offline are merged too", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, '<img alt="A ship at anchor"/>');
  await ada.goOffline();
  await ada.typeAfter("A ", "tall ");
  await ben.typeAfter("anchor", " in the bay");
  await ben.expectStatus("Saved");
  await ada.comeBack();
  await agreeOn('<img alt="A tall ship at anchor in the bay"/>');
});

test("Ctrl-Z takes back one's own word in a shared value", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, '<img alt="A ship"/>');
  await ada.typeAfter("A ", "tall ");
  await ben.expectText(/tall ship/);
  await ben.typeAfter("ship", " sails");
  await agreeOn('<img alt="A tall ship sails"/>');
  await ada.press("Control+z");
  await agreeOn('<img alt="A ship sails"/>');
  await ada.press("Control+Shift+z");
  await agreeOn('<img alt="A tall ship sails"/>');
});

test("the outline's field is shared key by key, beside someone in the source", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, "<rect style='fill:red' id=\"r\"/>");
  await enterField(ada, "style", "fill:red".length);
  await ben.select("fill", "before");
  await Promise.all([ada.type(";opacity:1", KEY_MS), ben.type("stroke:blue;", KEY_MS)]);
  await agreeOn("<rect style='stroke:blue;fill:red;opacity:1' id=\"r\"/>");
  await ada.press("Control+z");
  await agreeOn("<rect style='stroke:blue;fill:red' id=\"r\"/>");
  await ada.press("Control+Shift+Z");
  await agreeOn("<rect style='stroke:blue;fill:red;opacity:1' id=\"r\"/>");
  await ada.press("End");
  await ada.type(";font:'a&b'\n");
  const xml = "<rect style='stroke:blue;fill:red;opacity:1;font:&apos;a&amp;b&apos;' id=\"r\"/>";
  await agreeOn(xml);
  assert.equal(await fieldOf(ada, "style").inputValue(), "stroke:blue;fill:red;opacity:1;font:'a&b'");

  await ada.type(";x:1");
  await ada.reload();
  await agreeOn(xml.replace("&apos;'", "&apos;;x:1'"));
});

test("two people type in the outline's field at once", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, '<img alt="A ship\n at &#x61;nchor"/>');
  await Promise.all([enterField(ada, "alt", 2), enterField(ben, "alt", "A ship  at ".length)]);
  await Promise.all([ada.type("small and tall ", KEY_MS), ben.type("an awaited ", KEY_MS)]);
  await agreeOn('<img alt="A small and tall ship\n at an awaited &#x61;nchor"/>');
});

test("of two replacements of one word, the one that loses is offered back", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, '<rect width="600"/>');
  await ada.goOffline();
  await ada.select("600");
  await ada.type("640");
  await ben.typeAfter("<rect", ' height="1"');
  await ben.select("600");
  await ben.type("800");
  await ben.expectStatus("Saved");
  await ada.comeBack();
  await agreeOn('<rect height="1" width="800"/>');
  await eventually(
    () => ada.editor.getByRole("alert").innerText(),
    /Ben changed width of <rect> at line 1.*\n640/,
  );
  await ada.button("Put back").click();
  await agreeOn('<rect height="1" width="640"/>');
});

test("keys in a value of 100 KB are sent together, and merge with a colleague's", async (t) => {
  const filler = "L10 10 ".repeat(15_000);
  const { server, ada, ben, agreeOn } = await apart(t, `<path d="M0 0 ${filler}Z"/>`);
  await Promise.all([ada.select("M0 0 ", "after"), ben.select("Z", "before")]);
  const [before, keys] = [ada.link.sent, "L1 1 L2 2 L3 3 L4 4 "];
  const start = Date.now();
  await Promise.all([ada.type(keys), ben.type("L7 7 ")]);
  const seconds = (Date.now() - start) / 1000;
  const xml = `<path d="M0 0 ${keys}${filler}L7 7 Z"/>`;
  await agreeOn(xml);
  // One write and one merge; a slow machine pauses between keys, and is allowed a write for each pause.
  const writes = (ada.link.sent - before) / filler.length;
  assert.ok(writes < 3 + seconds / 1.5, `${writes} writes for ${keys.length} keys in ${seconds} s`);

  await ada.type("L5 5 ");
  await ada.reload();
  await eventually(async () => (await server.get("doc.xml")).slice(0, 44), `<path d="M0 0 ${keys}L5 5 L10 1`);
});
