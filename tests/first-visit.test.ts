// A first visit on a slow link shows the start of the text before the editor has arrived.
import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { eventually } from "./support/eventually.js";
import { Server } from "./support/server.js";
import { User } from "./support/user.js";

const XML = "<play><l>Habe nun, ach!</l><script>alert(1)</script></play>";

/** Goes to a link, and holds the WASM back until the returned function is called. */
async function visit(t: TestContext, link: string) {
  const ada = await User.arrive(t, "Ada");
  let arrive = () => {};
  const arrived = new Promise<void>((resolve) => {
    arrive = resolve;
  });
  await ada.page.route("**/coxml.wasm", (route) => arrived.then(() => route.continue()));
  await ada.page.goto(link, { waitUntil: "commit" });
  return { ada, arrive, firstText: ada.page.locator("#first-text pre") };
}

test("the text of a shared link can be read while the editor loads, which then takes its place", async (t) => {
  const server = await Server.start(t, "--login");
  await server.put("doc.xml", XML);
  const { token } = await (await server.call("POST", "docs/doc.xml/links", '{"role":"edit"}')).json();
  const { ada, arrive, firstText } = await visit(t, `${server.url}/d/doc.xml#token=${token}`);
  assert.equal(await firstText.innerText(), XML);
  arrive();
  await firstText.waitFor({ state: "detached" });
  await ada.expectStatus("Saved");
  await ada.typeAfter("ach!", " Philosophie");
  await eventually(() => server.get("doc.xml"), XML.replace("ach!", "ach! Philosophie"));
});

test("the first text does not hide why the editor cannot open", async (t) => {
  const server = await Server.start(t);
  await server.put("doc.xml", XML);
  const { ada, arrive, firstText } = await visit(t, server.link("doc.xml"));
  await firstText.waitFor();
  await server.call("DELETE", "docs/doc.xml");
  arrive();
  await ada.page.getByRole("button", { name: "Try again" }).waitFor();
  await firstText.waitFor({ state: "detached" });
});

test("the editor's files are sent with the best coding that a client takes", async (t) => {
  const server = await Server.start(t);
  const [path] = /assets\/\w+\/coxml.wasm/.exec(await (await fetch(server.link("doc.xml"))).text()) ?? [];
  let plain: Buffer | undefined;
  for (const [accepted, sent] of [
    ["identity", null],
    ["gzip, br", "br"],
    ["gzip, br;q=0", "gzip"],
  ]) {
    const response = await fetch(`${server.url}/${path}`, { headers: { "Accept-Encoding": `${accepted}` } });
    assert.equal(response.headers.get("content-encoding"), sent);
    const body = Buffer.from(await response.arrayBuffer());
    plain ??= body;
    assert.ok(body.equals(plain));
  }
});
