// Working with no server, and coming back.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { Server } from "./support/server.js";
import { together, User } from "./support/user.js";

const PLAY = "<r><a>one</a><b>two</b></r>";

/** Waits for the service worker, without which the editor would not load again. */
async function goOffline(user: User): Promise<void> {
  await user.page.waitForFunction(() => navigator.serviceWorker.controller !== null);
  await user.page.context().setOffline(true);
  await user.expectStatus("Offline");
}

function goOnline(user: User): Promise<void> {
  return user.page.context().setOffline(false);
}

test("edit offline, reload offline, return and merge, and undo across the gap", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, PLAY);
  await goOffline(ada);
  await ada.typeAfter("one", "1");
  await ada.typeAfter("two", "<half");
  await ben.typeAfter("<b>", "just ");
  await ben.expectStatus("Saved");

  await server.kill();
  await ada.reload("Offline, with a draft");
  await ada.page.goto(server.url);
  await ada.page.getByRole("link", { name: "doc.xml" }).click();
  await ada.expectStatus("Offline, with a draft");
  await ada.expectText("<r><a>one1</a><b>two<half</b></r>");
  await ada.typeAfter("<half", "/>");
  assert.equal(`${await ada.download()}`, "<r><a>one1</a><b>two<half/></b></r>");
  await server.start();
  await goOnline(ada);
  await agreeOn("<r><a>one1</a><b>just two<half/></b></r>");
  await ada.source.focus();
  await ada.press("Control+z", 2);
  await agreeOn("<r><a>one</a><b>just two</b></r>");
});

test("tabs share their edits offline, and a closed tab's work is sent by the next", async (t) => {
  const { server, ada, ben } = await together(t, PLAY);
  await goOffline(ada);
  await server.kill();
  await ada.typeAfter("one", " early");
  const second = await (await ada.newTab()).open(server.link("doc.xml"), "Offline");
  await second.typeAfter("two", " second");
  await ada.typeAfter("early", " late");
  const both = "<r><a>one early late</a><b>two second</b></r>";
  await Promise.all([ada.expectText(both), second.expectText(both)]);
  await second.typeAfter("</b>", "<dra");

  const third = await ada.newTab();
  await Promise.all([ada.page.close(), second.page.close(), server.start()]);
  await goOnline(third);
  await third.open(server.link("doc.xml"), "Draft");
  await third.typeAfter("<dra", "ft/>");
  await ben.expectText("<r><a>one early late</a><b>two second</b><draft/></r>");
  await third.expectStatus("Saved");
});

test("after the offline limit, work beside text that was deleted and collected is merged in, once", async (t) => {
  const { server, ada, ben, agreeOn } = await together(
    t,
    "<p>keep this, drop that, and end</p>",
    "--undo-window=0s",
    "--offline-limit=1s",
    "--heartbeat=1s",
  );
  const second = await (await ada.newTab()).open(server.link("doc.xml"));
  await goOffline(ada);
  await ada.typeAfter("keep this, ", "TRAIN ");
  await second.expectText(/TRAIN/);
  await ben.select("drop that, ");
  await ben.press("Delete");
  await ben.expectStatus("Saved");
  await eventually(async () => {
    await server.call("POST", "docs/doc.xml/collect");
    const { changes } = await (await server.call("GET", "docs/doc.xml/changes")).json();
    return changes.length;
  }, 0);

  await goOnline(ada);
  await agreeOn("<p>keep this, TRAIN and end</p>");
  await second.typeAfter("end", "!");
  await agreeOn("<p>keep this, TRAIN and end!</p>");
});

test("the editor is kept for offline use though the server was away when it first tried", async (t) => {
  const server = await Server.start(t);
  await server.put("doc.xml", PLAY);
  const ada = await User.arrive(t, "Ada");
  await ada.page.addInitScript(`{
    const register = navigator.serviceWorker.register.bind(navigator.serviceWorker);
    const away = new Promise((resolve) => { globalThis.serverIsAway = resolve; });
    navigator.serviceWorker.register = (url) => away.then(() => register(url));
  }`);
  await ada.open(server.link("doc.xml"));
  await server.kill();
  const failed = ada.page.waitForEvent("console", (message) => /will not load offline/.test(message.text()));
  await ada.page.evaluate("serverIsAway()");
  await failed;
  await server.start();
  await goOffline(ada);
  await ada.reload("Offline");
  await ada.expectText(PLAY);
});

test("unsent work is merged into a server that was restored from an older backup", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, PLAY);
  const restore = await server.backUp();
  await ben.typeAfter("two", " lost");
  await agreeOn("<r><a>one</a><b>two lost</b></r>");
  await goOffline(ada);
  await ada.typeAfter("one", " unsent");
  await restore();
  await goOnline(ada);
  await agreeOn("<r><a>one unsent</a><b>two</b></r>");
});

test("work on a document that was deleted and made again can be downloaded, and never mixes in", async (t) => {
  const { server, ada, ben } = await together(t, PLAY);
  await goOffline(ada);
  await ada.typeAfter("one", " unsent");
  await server.call("DELETE", "docs/doc.xml");
  await ben.page.getByText("This document was deleted").waitFor();
  await server.put("doc.xml", "<new/>");
  await goOnline(ada);
  await ada.expectStatus("Stopped");
  await ada.reload("Stopped");
  assert.equal(`${await ada.download(ada.button("Download my copy"))}`, "<r><a>one unsent</a><b>two</b></r>");

  await ada.button("Discard my copy").click();
  await ada.button("Discard").click();
  await ada.expectText("<new/>");
  await ben.reload();
  await ben.expectText("<new/>");
});

test("full storage is reported, editing goes on, and storing resumes when there is room", async (t) => {
  const server = await Server.start(t);
  await server.put("doc.xml", PLAY);
  const ada = await User.arrive(t, "Ada");
  const browser = await ada.page.context().newCDPSession(ada.page);
  await browser.send("Storage.overrideQuotaForOrigin", { origin: server.url, quotaSize: 1 });
  await ada.open(server.link("doc.xml"));
  const warning = ada.page.getByRole("alert").getByText("cannot keep an offline copy");
  await warning.waitFor();
  await ada.typeAfter("one", "!");
  await eventually(() => server.get("doc.xml"), "<r><a>one!</a><b>two</b></r>");
  await browser.send("Storage.overrideQuotaForOrigin", { origin: server.url });
  await warning.waitFor({ state: "detached" });
});

test("a browser that refuses storage is reported, and editing goes on", async (t) => {
  const server = await Server.start(t);
  await server.put("doc.xml", PLAY);
  const ada = await User.arrive(t, "Ada");
  await ada.page.addInitScript(`for (const name of ["indexedDB", "localStorage", "sessionStorage"])
    Object.defineProperty(window, name, { get() { throw new DOMException("denied", "SecurityError") } })`);
  await ada.open(server.link("doc.xml"));
  await ada.page.getByRole("alert").getByText("cannot keep an offline copy").waitFor();
  await ada.typeAfter("one", "!");
  await eventually(() => server.get("doc.xml"), "<r><a>one!</a><b>two</b></r>");
});

test("storing goes on after the site's data is cleared, and the browser is asked to keep it", async (t) => {
  const { server, ada, agreeOn } = await together(t, "<p>one</p>");
  await ada.page.evaluate("navigator.storage.persist = async () => (window.askedToPersist = true)");
  await server.kill();
  await ada.expectStatus("Offline");
  await ada.typeAfter("one", " two");
  await eventually(() => ada.page.evaluate("window.askedToPersist"), true);

  const session = await ada.page.context().newCDPSession(ada.page);
  await session.send("Storage.clearDataForOrigin", { origin: server.url, storageTypes: "indexeddb" });
  await ada.type(" three");
  // Chromium may never answer a question that is asked during the clearing, so it is asked again after a second.
  const databases =
    "Promise.race([indexedDB.databases(), new Promise((late) => setTimeout(late, 1000, []))])";
  await eventually(() => ada.page.evaluate(`${databases}.then((all) => all.length)`), 1);
  await eventually(() => ada.page.getByText("cannot keep an offline copy").count(), 0);

  await ada.page.goto("about:blank");
  await server.start();
  await ada.open(server.link("doc.xml"));
  await agreeOn("<p>one two three</p>");
});
