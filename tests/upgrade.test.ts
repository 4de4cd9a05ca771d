// Upgrading the server under a page that is loading or open.
import assert from "node:assert/strict";
import { test } from "node:test";
import { together } from "./support/user.js";

test("a page loads all its code from one version's folder, and a server has no other", async (t) => {
  const { server, ada } = await together(t, "<p>one</p>");
  const loaded = await ada.page.evaluate(() =>
    performance.getEntriesByType("resource").map(({ name }) => name),
  );
  const code = loaded.filter((url) => /\.(js|wasm)$/.test(url));
  assert.ok(code.some((url) => url.endsWith(".wasm")));
  const folders = [...new Set(code.map((url) => new URL(".", url).pathname))];
  assert.equal(folders.length, 1);
  assert.match(`${folders[0]}`, /^\/assets\/[0-9a-f]{16}\/$/);
  for (const path of ["assets/0000000000000000/coxml.wasm", "assets/coxml.wasm"])
    assert.equal((await fetch(`${server.url}/${path}`)).status, 404);
});

test("after an upgrade an open tab goes on working, and offers to reload", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, "<p>one</p>");
  await ada.page.waitForFunction(() => navigator.serviceWorker.controller !== null);
  await server.kill();
  // To Ada, the server that comes back lacks her version's files. To Ben, it has only been restarted.
  await ada.page.context().route("**/assets/*/*", (route) => route.fulfill({ status: 404 }));
  await ada.typeAfter("one", " two");
  await server.start();
  await ada.page.getByText("a new version of the editor").waitFor();
  await agreeOn("<p>one two</p>");
  assert.equal(await ben.page.getByText("a new version of the editor").count(), 0);

  // This panel's code is loaded on demand.
  await ada.button("Schema").click();
  await ada.page.getByText("Check against").waitFor();

  await ada.page.context().unroute("**/assets/*/*");
  await Promise.all([ada.page.waitForEvent("load"), ada.button("Reload").click()]);
  await ada.expectStatus("Saved");
  await ada.expectText("<p>one two</p>");
});
