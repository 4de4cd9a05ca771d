// Release 1's npm package edits beside today's, through today's server.

import assert from "node:assert/strict";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import * as today from "coxml";
import { eventually } from "./support/eventually.js";
import { LinkProxy } from "./support/proxy.js";
import { seeded } from "./support/random.js";
import { RandomAuthor, startingText, type Undoable } from "./support/random-author.js";
import { Server } from "./support/server.js";

const PACKAGE = process.env.COXML_RELEASE_1;
const skip =
  !PACKAGE && "COXML_RELEASE_1 is not set: `cargo xtask test` builds release 1 if git has its history";

const FIRST_SEED = Number(process.env.COXML_SEED ?? 0);
const SEEDS = Number(process.env.COXML_SEEDS ?? (process.env.COXML_SEED ? 1 : 10));
const ROUNDS = 3;
const STEPS = 40;

async function editTogether(t: TestContext, server: Server, seed: number, collect: boolean): Promise<void> {
  const release1: typeof today = await import(pathToFileURL(join(`${PACKAGE}`, "dist/index.js")).href);
  const random = seeded(seed);
  const name = `${seed}.xml`;
  const packages = Object.entries({ old: release1, new: today });
  await server.put(name, startingText(packages.map(([author]) => author)));
  const undoable: Undoable[] = [];
  const people = await Promise.all(
    packages.map(async ([author, { connect }]) => {
      const proxy = await LinkProxy.start(t, server.url);
      const live = await connect(`${proxy.url}/d/${name}`, { author });
      t.after(() => live.close());
      const setOnline = (online: boolean) => {
        proxy.setOnline(online);
        if (online) live.retry();
      };
      return { live, proxy, setOnline, author: new RandomAuthor(live.doc, author, random, undoable) };
    }),
  );

  /** Waits until both replicas and the server have the same text, and gives it. */
  const agreed = async () => {
    let xml = "";
    await eventually(async () => {
      xml = await server.get(name);
      for (const { live } of people) assert.deepEqual([live.status.state, live.doc.toXml()], ["saved", xml]);
    }, undefined);
    return xml;
  };

  for (let round = 0; round < ROUNDS; round++) {
    for (let step = 0; step < STEPS; step++) {
      // Nothing arrives within a step, so the edits in it are concurrent.
      for (const { author, proxy, setOnline } of people) {
        author.act();
        if (random(proxy.online ? 20 : 6) === 0) setOnline(!proxy.online);
      }
      await sleep(random(8));
    }
    for (const { setOnline } of people) setOnline(true);
    // Two hyphens that meet in the comment are ill-formed, and each replica must repair them alike.
    const at = (await agreed()).indexOf("<!-- ") + "<!-- note".length - round;
    for (const { live } of people) live.doc.edit(at, at, "-");
    const xml = await agreed();
    for (const { live } of people) assert.notDeepEqual(live.doc.repairs(), []);

    assert.equal(release1.Doc.fromXml(xml).toXml(), xml);
    for (const [word, shows] of people.flatMap(({ author }) => [...author.words]))
      assert.equal(xml.split(word).length - 1, shows ? 1 : 0, `"${word}" in ${xml}`);
    if (collect)
      await eventually(
        async () => (await (await server.call("POST", `docs/${name}/collect`)).json()).collected,
        true,
      );

    // A replica that comes now starts from a snapshot that today's server wrote.
    const newcomer = await release1.connect(server.link(name));
    const loaded = newcomer.doc.toXml();
    newcomer.close();
    assert.equal(loaded, xml);
  }
}

for (const collect of [false, true]) {
  const title = `release 1 and today end with the same bytes, with ${collect ? "collection" : "undo"}`;
  test(title, { skip }, async (t) => {
    const server = await Server.start(t, `--undo-window=${collect ? "0s" : "forever"}`);
    for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++)
      await t.test(`seed ${seed}`, (t) => editTogether(t, server, seed, collect));
  });
}

test("release 1 edits undisturbed while today's client comments, suggests and accepts", {
  skip,
}, async (t) => {
  const release1: typeof today = await import(pathToFileURL(join(`${PACKAGE}`, "dist/index.js")).href);
  const server = await Server.start(t);
  await server.put("a.xml", "<p>one two three</p>");
  const [old, live] = await Promise.all([
    release1.connect(server.link("a.xml")),
    today.connect(server.link("a.xml")),
  ]);
  t.after(() => [old, live].map((one) => one.close()));
  const states = new Set<string>();
  old.on("status", ({ state }) => states.add(state));
  const thread = live.threads.comment(7, 10, "Why?");
  const suggestion = live.threads.suggest([{ from: 11, to: 16, text: "3" }]);
  old.doc.edit(3, 3, "zero ");
  await Promise.all([old.saved(), live.saved()]);
  assert.equal(old.doc.toXml(), "<p>zero one two three</p>");
  await live.threads.accept([suggestion]);
  for (const { doc } of [old, live]) await eventually(async () => doc.toXml(), "<p>zero one two 3</p>");
  assert.deepEqual(live.threads.get(thread)?.spans, [{ from: 12, to: 15 }]);
  assert.deepEqual([...states].sort(), ["saved", "saving"]);
});

test("release 1 is refused a fragment, and told why, but goes on with other documents", {
  skip,
}, async (t) => {
  const release1: typeof today = await import(pathToFileURL(join(`${PACKAGE}`, "dist/index.js")).href);
  const server = await Server.start(t);
  await server.call("PUT", "docs/part.xml?fragment", "<p>&product;</p>", "application/xml");
  await assert.rejects(
    release1.connect(server.link("part.xml")),
    /another file declares, which needs a newer coxml/,
  );

  await server.put("whole.xml", "<p>text</p>");
  const old = await release1.connect(server.link("whole.xml"));
  t.after(() => old.close());
  await server.call("PUT", "projects/book");
  await server.call("POST", "projects/book/adopt", '{"document": "whole.xml", "path": "in/whole.xml"}');
  await server.kill();
  old.doc.edit(3, 3, "more ");
  await server.start();
  await eventually(() => server.get("book/in/whole.xml"), "<p>more text</p>");

  await server.call("PUT", "projects/book/files/in/whole.xml", "<p>&product;</p>", "application/xml");
  await eventually(async () => JSON.stringify(old.status), /stopped.*needs a newer coxml/);
});
