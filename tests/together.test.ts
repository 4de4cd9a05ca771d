// From the start page to the download, as a new user goes.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { eventually } from "./support/eventually.js";
import { corpusFile, ROOT, Server } from "./support/server.js";
import { together, User } from "./support/user.js";

async function drop({ page }: User, name: string, bytes: Buffer): Promise<void> {
  const dataTransfer = await page.evaluateHandle(
    ({ name, base64 }) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))], name));
      return transfer;
    },
    { name, base64: bytes.toString("base64") },
  );
  await page.getByText("Drop an XML file here").dispatchEvent("drop", { dataTransfer });
}

/** `left` and `right` are two phrases of one line. */
async function editThroughACrash(t: TestContext, file: Buffer, left: string, right: string): Promise<void> {
  const server = await Server.start(t);
  const [ada, ben] = await Promise.all([User.arrive(t, "Ada"), User.arrive(t, "Ben")]);
  await ada.page.goto(server.url);
  await drop(ada, "play.xml", file);
  await ada.page.waitForURL(server.link("play.xml"));
  await ada.expectStatus("Saved");
  await ada.button("Copy link").click();
  await ben.open(await ada.page.evaluate(() => navigator.clipboard.readText()));

  await Promise.all([ada.select(left, "after"), ben.select(right, "after")]);
  await Promise.all([
    ada.type(' größer <hi rend="italic">als</hi>'),
    ben.type("<note>R &amp; D</note> eins"),
  ]);
  await server.kill();
  await Promise.all([ada.expectStatus("Offline"), ben.expectStatus("Offline")]);
  await Promise.all([ada.type(" je<lb/>"), ben.type(" zwei")]);
  await Promise.all([server.start(), ada.type(" zuvor"), ben.type("<!-- drei -->")]);

  const expected = file
    .toString()
    .replace(left, `${left} größer <hi rend="italic">als</hi> je<lb/> zuvor`)
    .replace(right, `${right}<note>R &amp; D</note> eins zwei<!-- drei -->`);
  for (const user of [ada, ben]) {
    await eventually(async () => (await user.text()) === expected, true);
    await user.expectStatus("Saved");
    assert.ok(
      (await user.download()).equals(Buffer.from(expected)),
      "the download differs in more than the edits",
    );
  }
}

test("two people edit Faust in one line while the server is killed", async (t) => {
  const faust = corpusFile(t, "tei-dracor-faust.xml");
  if (faust) await editThroughACrash(t, faust, "Habe nun, ach!", " Philosophie,");
});

test("two people edit the sample in one line while the server is killed", (t) =>
  editThroughACrash(t, readFileSync(join(ROOT, "static/assets/sample.xml")), "Who writes", "while yet"));

test("the start page makes documents, lists them, and never overwrites one", async (t) => {
  const server = await Server.start(t);
  const ada = await User.arrive(t, "Ada");
  for (const [button, name] of [
    ["Try the sample", "sample.xml"],
    ["Blank document", "untitled.xml"],
    ["Blank document", "untitled-2.xml"],
  ] as const) {
    await ada.page.goto(server.url);
    await ada.button(button).click();
    await ada.page.waitForURL(server.link(name));
    await ada.expectStatus("Saved");
  }
  const awkward = '<img src=x> 100% "ü" #1?.xml';
  await server.put(awkward, "<a/>");
  await ada.page.getByRole("link", { name: "All documents" }).click();
  await ada.page.getByRole("link", { name: "untitled-2.xml" }).waitFor();
  await ada.page.getByRole("link", { name: awkward }).click();
  await ada.expectText("<a/>");
  assert.equal(await ada.page.getByRole("heading", { level: 1 }).innerText(), awkward);
});

test("an ill-formed file is shown with its place and not shared, and a missing document is said to be missing", async (t) => {
  const server = await Server.start(t);
  const ada = await User.arrive(t, "Ada");
  await ada.page.goto(server.url);
  await drop(ada, "bad.xml", Buffer.from("<a>\n<b></a>"));
  assert.match(
    await ada.page.getByRole("dialog").innerText(),
    /bad\.xml is not well-formed\s+Line 2, column \d+/,
  );
  await ada.open(server.link("bad.xml"), "There is no such document");
});

test("each sees the other's named cursor and selection, once, however often they reload", async (t) => {
  const { ada, ben } = await together(t, "<p>one two three</p>");
  for (let i = 0; i < 5; i++) await ben.reload();
  await ben.select("two");
  await eventually(() => ada.page.locator(".cm-peer-caret").allInnerTexts(), ["Ben"]);
  await ada.page.locator(".cm-peer-selection").waitFor();
  await ben.page.close();
  await eventually(() => ada.page.locator(".cm-peer-caret").count(), 0);
});

test("the source is highlighted, folds, and can be searched and replaced in", async (t) => {
  const { ada, agreeOn } = await together(t, '<r>\n  <p n="1">\n    tick tick\n  </p>\n</r>');
  await eventually(() => ada.page.locator(".xml-attribute").allInnerTexts(), ["n"]);
  await ada.select('<p n="1">', "after");
  await ada.press("Control+Shift+BracketLeft");
  await eventually(async () => (await ada.source.innerText()).includes("tick"), false);
  await ada.button("Find and replace").click();
  await ada.type("tick");
  await ada.page.getByRole("textbox", { name: "Replace" }).pressSequentially("tock");
  await ada.page.getByRole("button", { name: "replace all" }).click();
  await agreeOn('<r>\n  <p n="1">\n    tock tock\n  </p>\n</r>');
});
