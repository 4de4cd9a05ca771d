// What release 1 left in a browser's IndexedDB opens whole, and work on it goes on.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { eventually } from "./support/eventually.js";
import { BINARY, ROOT, Server } from "./support/server.js";
import { together, User } from "./support/user.js";

/** Playwright's storage state, and the database of the server as the browser last saw it. */
const STORAGE = join(ROOT, "tests/fixtures/browser-1.json");
const DATABASE = join(ROOT, "tests/fixtures/browser-1.sqlite");
/** Stands for the server's origin, whose port differs at each run. */
const ORIGIN = "http://coxml.invalid";

const dataFolder = (server: Server) => join(server.folder, "data");

/** The record of how the fixture was made, at release 1's commit. It is frozen. */
async function writeFixture(t: TestContext): Promise<void> {
  const { server, ada, ben, agreeOn } = await together(
    t,
    '<r><a alt="A ship">one</a><b>two</b><c>three</c><gone>four</gone></r>',
  );
  await ada.typeAfter("one", " sent");
  await ada.typeAfter("four", '<note n="orphan"');
  await ben.select("<gone>four</gone>");
  await ben.press("Delete");
  await agreeOn('<r><a alt="A ship">one sent</a><b>two</b><c>three</c></r>');
  await Promise.all([ada.expectStatus("Saved"), ben.expectStatus("Saved")]);
  await server.kill();
  await ada.expectStatus("Offline");
  await ada.typeAfter("two", " unsent é");
  await ada.typeAfter("A ship", " at anchor");
  await ada.typeAfter("<c>", "undone ");
  await ada.press("Control+z");
  await ada.typeAfter("three", "<dra");
  await ada.expectStatus("Offline, with a draft");
  const context = ada.page.context();
  await ada.page.goto("about:blank");

  const storage = JSON.stringify(await context.storageState({ indexedDB: true }), null, 1);
  writeFileSync(STORAGE, `${storage.replaceAll(server.url, ORIGIN)}\n`, { flag: "wx" });
  execFileSync(BINARY, ["backup", DATABASE, "--data", dataFolder(server)]);
}

if (process.env.COXML_WRITE_FIXTURE) test("write the fixture", writeFixture);

/** The fixture's server, and Ada with the fixture's storage. */
async function restore(t: TestContext, ...flags: string[]) {
  const server = await Server.start(t, ...flags);
  await server.kill();
  rmSync(dataFolder(server), { recursive: true });
  cpSync(DATABASE, join(dataFolder(server), "coxml.sqlite"));
  await server.start();
  const storageState = JSON.parse(readFileSync(STORAGE, "utf8").replaceAll(ORIGIN, server.url));
  return { server, ada: await User.arrive(t, "Ada", { storageState }) };
}

test("unsent work, a draft, an orphaned draft and the Ctrl-Z stacks are all there", async (t) => {
  // The fixture grows older, and its changes must stay undoable.
  const { server, ada } = await restore(t, "--undo-window=forever", "--offline-limit=forever");
  const agreeOn = async (xml: string) => {
    await ada.expectText(xml);
    await eventually(() => server.get("doc.xml"), xml);
  };
  await server.put("doc.xml", '<r><a alt="A ship">one sent</a><b>just two</b><c>three</c></r>');
  await ada.open(server.link("doc.xml"), "Draft");
  const merged = '<r><a alt="A ship at anchor">one sent</a><b>just two unsent é</b><c>three</c></r>';
  await ada.expectText(merged.replace("three", "three<dra"));
  await eventually(() => server.get("doc.xml"), merged);

  await ada.source.focus();
  await ada.press("Control+Shift+z");
  await eventually(() => server.get("doc.xml"), merged.replace("three", "undone three"));
  await ada.typeAfter("<dra", "ft/>");
  await agreeOn(merged.replace("three", "undone three<draft/>"));
  await ada.press("Control+z", 2);
  await agreeOn(merged);
  await ada.press("Control+z");
  await agreeOn('<r><a alt="A ship">one sent</a><b>just two unsent é</b><c>three</c></r>');
  await ada.press("Control+z", 2);
  await agreeOn('<r><a alt="A ship">one</a><b>just two</b><c>three</c></r>');

  await ada.reload();
  await ada.select("</c>", "after");
  await ada.button("Insert at the cursor").click();
  await ada.type("/>");
  await agreeOn('<r><a alt="A ship">one</a><b>just two</b><c>three</c><note n="orphan"/></r>');
});

test("the unsent work is merged in though the document was collected meanwhile", async (t) => {
  const { server, ada } = await restore(t, "--undo-window=0s", "--offline-limit=1s", "--heartbeat=1s");
  await server.put("doc.xml", '<r><a alt="A ship">sent</a><b>two</b><c>three</c></r>');
  await eventually(async () => {
    await server.call("POST", "docs/doc.xml/collect");
    return (await (await server.call("GET", "docs/doc.xml/changes")).json()).changes;
  }, []);

  await ada.open(server.link("doc.xml"), "Draft");
  const merged = '<r><a alt="A ship at anchor">sent</a><b>two unsent é</b><c>three</c></r>';
  await eventually(() => server.get("doc.xml"), merged);
  await ada.expectText(merged.replace("three", "three<dra"));
  assert.ok(await ada.page.getByText('<note n="orphan"').isVisible());
});
