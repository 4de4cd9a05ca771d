// The npm package's `Doc` and `connect`, in Node.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { type ChangeEvent, ConnectionError, connect, Doc, type XmlNode } from "coxml";
import { eventually } from "./support/eventually.js";
import { Server } from "./support/server.js";

/** A text kept from change events alone. */
function mirror(doc: Doc): { text: string; events: ChangeEvent[] } {
  const seen = { text: doc.toXml(), events: [] as ChangeEvent[] };
  doc.on("change", (event) => {
    seen.events.push(event);
    for (const { from, to, text } of event.patches)
      seen.text = seen.text.slice(0, from) + text + seen.text.slice(to);
  });
  return seen;
}

test("replicas fork, merge, undo, save and load", () => {
  const a = Doc.fromXml("<p>hi</p>");
  const b = a.fork();
  const change = a.edit(5, 5, "!");
  b.setXml("<p><b>hi</b></p>");
  b.merge(a);
  assert.match(b.toXml(), /!/);
  b.undo(change);
  assert.equal(Doc.load(b.save()).toXml(), "<p><b>hi</b></p>");
  a.apply(b.updateFor(a.vector()));
  assert.equal(a.toXml(), b.toXml());
});

test("an edit returns the id that history has for it, on each replica in turn", () => {
  const first = Doc.fromXml("<p></p>");
  for (const doc of [first, first.fork(), first]) assert.equal(doc.edit(3, 3, "x"), doc.changes()[0]?.id);
});

test("errors have a kind", () => {
  const doc = Doc.fromXml("<p><b/>hi</p>");
  const [bold] = doc.root.children;
  const ahead = doc.fork();
  const unseen = ahead.edit(7, 7, "x");
  bold?.remove();
  const cases: [kind: string, () => unknown][] = [
    ["ill-formed", () => doc.edit(3, 3, "<")],
    ["bad-offset", () => doc.edit(99, 99, "x")],
    ["bad-offset", () => doc.edit(0.5, 1, "x")],
    ["bad-offset", () => doc.split(1)],
    ["bad-argument", () => doc.undo("nonsense")],
    ["corrupt", () => Doc.load(new Uint8Array(3))],
    ["other-document", () => doc.merge(Doc.fromXml("<other/>"))],
    ["unknown-change", () => doc.undo(unseen)],
    ["refused", () => bold?.name],
    ["refused", () => bold?.range],
  ];
  for (const [kind, call] of cases) assert.throws(call, { name: "Error", kind });
});

test("bad input throws, says where, and changes nothing", () => {
  assert.throws(() => Doc.fromXml("<a>\n<b></a>"), { line: 2 });
  const doc = Doc.fromXml("<p>😎🐈</p>");
  assert.throws(() => doc.edit(4, 4, "x"), /offset 4/);
  for (const offset of [-1, 3.5, Number.NaN, 99, 2 ** 32 + 3])
    assert.throws(() => doc.edit(offset, offset, "x"), /offset|no range/);
  assert.throws(() => doc.edit(3, 3, "<"), { line: 1 });
  assert.throws(() => doc.setXml("<p>"));
  assert.throws(() => doc.undo("nonsense"), /not an id/);
  assert.throws(() => doc.merge(Doc.fromXml("<other/>")));
  const saved = doc.save();
  for (let length = 0; length < saved.length; length++)
    assert.throws(() => Doc.load(saved.subarray(0, length)), { name: "Error" });
  doc.edit(3, 3, "x");
  assert.equal(doc.toXml(), "<p>x😎🐈</p>");
});

test("the tree is read with namespaces and without escapes", () => {
  const { root } = Doc.fromXml('<r xmlns="urn:r" xmlns:x="urn:x">a &amp; <x:b n="&lt;">b</x:b><!--c--></r>');
  const [b, comment] = root.children;
  assert.deepEqual(
    [root.namespace, b?.namespace, b?.name, comment?.kind],
    ["urn:r", "urn:x", "x:b", "comment"],
  );
  assert.deepEqual(root.contents, ["a & ", b, comment]);
  assert.deepEqual([root.text, b?.getAttribute("n"), b?.parent], ["a & b", "<", root]);
});

test("xmllint reads back the values that the tree API wrote", () => {
  const doc = Doc.fromXml("<r/>");
  doc.root.setAttribute("a", 'a"<&\n');
  doc.root.setText("1<2 & ]]>");
  const read = (path: string) =>
    execFileSync("xmllint", ["--xpath", `concat(${path}, "|")`, "-"], { input: doc.toXml() });
  assert.equal(`${read("/r/@a")}`.trimEnd(), 'a"<&\n|');
  assert.equal(`${read("/r")}`.trimEnd(), "1<2 & ]]>|");
});

test("every operation works, and its events rebuild the text", () => {
  const doc = Doc.fromXml("<r><p>one two</p></r>");
  const seen = mirror(doc);
  const first = doc.root.children[0] ?? assert.fail();
  const second = doc.split(10);
  doc.wrap(6, 9, "b").rename("i");
  const added = doc.addElement({ first: doc.root }, "h");
  doc.insertText({ last: added }, "A&B");
  added.moveTo({ after: second });
  assert.equal(doc.toXml(), "<r><p><i>one</i> </p><p>two</p><h>A&amp;B</h></r>");
  first.join(second);
  first.children[0]?.unwrap();
  added.remove();
  assert.deepEqual([doc.toXml(), seen.text], Array(2).fill("<r><p>one two</p></r>"));
  assert.deepEqual(
    seen.events.map(({ change }) => change).reverse(),
    doc.changes({ limit: 9 }).map(({ id }) => id),
  );
});

test("a handle holds through delete, undo, move and undo", () => {
  const doc = Doc.fromXml("<r><a>text</a><b/></r>");
  const [a = assert.fail(), b = assert.fail()] = doc.root.children;
  const deletion = a.remove();
  assert.equal(a.exists, false);
  assert.throws(() => a.name);
  doc.undo(deletion);
  const move = a.moveTo({ last: b });
  assert.equal(a.parent, b);
  doc.undo(move);
  assert.equal(doc.root.children[0], a);
  assert.equal(a.text, "text");
});

test("a transaction is one change and one event, or nothing", () => {
  const doc = Doc.fromXml("<r/>");
  const seen = mirror(doc);
  const fill = (name: string) => () => {
    doc.root.setAttribute("a", "1");
    doc.addElement({ last: doc.root }, name);
  };
  assert.throws(() => doc.transact(fill("not a name")), /not an XML name/);
  assert.equal(doc.toXml(), "<r/>");
  const change = doc.transact(fill("e"));
  assert.deepEqual([seen.events.length, seen.text], [1, '<r a="1"><e/></r>']);
  doc.undo(change);
  assert.equal(seen.text, "<r/>");
});

test("listeners hear in order even when one of them edits", () => {
  const doc = Doc.fromXml("<r>x</r>");
  const stop = doc.on("change", () => {
    stop();
    doc.edit(3, 3, "first ");
  });
  const seen = mirror(doc);
  doc.edit(4, 4, "y");
  assert.equal(seen.text, "<r>first xy</r>");
});

test("connections stay in step, and a fork's edits can be merged into one", async (t) => {
  const server = await Server.start(t);
  await server.put("doc.xml", "<p>hi</p>");
  const [a, b] = await Promise.all([
    connect(server.link("doc.xml"), { author: "A" }),
    connect(server.link("doc.xml")),
  ]);
  t.after(() => [a, b].map((live) => live.close()));
  const seen = mirror(b.doc);
  const fork = a.doc.fork();
  fork.edit(3, 3, "oh ");
  a.doc.edit(5, 5, "!");
  assert.equal(a.status.state, "saving");
  a.doc.merge(fork);
  a.setPresence({ mood: "fine" });
  await a.saved();
  assert.equal(await server.get("doc.xml"), "<p>oh hi!</p>");
  await eventually(() => seen.text, "<p>oh hi!</p>");
  await eventually(() => b.others.map(({ name, state }) => [name, state]), [["A", { mood: "fine" }]]);
});

test("connect says why it cannot", async (t) => {
  const server = await Server.start(t, "--login");
  await server.put("doc.xml", "<p/>");
  const cause = (error: unknown) =>
    error instanceof ConnectionError && error.status.state === "stopped" && error.status.cause;
  assert.equal(await connect(server.link("doc.xml")).catch(cause), "unauthorized");
  assert.equal(await connect(server.link("none.xml"), { token: server.token }).catch(cause), "not-found");
  await assert.rejects(connect(server.url), /not a document's link/);

  const { token } = await (await server.call("POST", "docs/doc.xml/links", '{"role":"view"}')).json();
  const viewer = await connect(`${server.link("doc.xml")}#token=${token}`);
  t.after(() => viewer.close());
  assert.throws(() => viewer.doc.setXml("<q/>"), /can view/);
  await server.kill();
  await assert.rejects(connect(server.link("doc.xml")), /cannot be reached/);
});

test("a transaction that throws leaves no trace in forks, saves, nodes or the transaction around it", () => {
  const doc = Doc.fromXml("<p>one</p>");
  const copies: Doc[] = [];
  let lost: XmlNode | undefined;
  const fail = () =>
    doc.transact(() => {
      lost = doc.addElement({ last: doc.root }, "lost");
      copies.push(doc.fork(), Doc.load(doc.save()));
      throw new Error("no");
    });
  assert.throws(fail, /no/);
  const kept = doc.addElement({ last: doc.root }, "kept");
  assert.deepEqual([lost?.exists, lost === kept], [false, false]);
  for (const copy of copies) {
    copy.edit(3, 3, "!");
    copy.merge(doc);
    doc.merge(copy);
    assert.equal(copy.toXml(), doc.toXml());
  }
  assert.equal(doc.toXml(), "<p>!!one<kept/></p>");

  let mirror = doc.toXml();
  doc.on("change", ({ patches }) => {
    for (const { from, to, text } of patches) mirror = mirror.slice(0, from) + text + mirror.slice(to);
  });
  const change = doc.transact(() => {
    kept.rename("first");
    assert.throws(fail, /no/);
    doc.transact(() => kept.setAttribute("n", "1"));
  });
  assert.deepEqual([doc.toXml(), mirror], Array(2).fill('<p>!!one<first n="1"/></p>'));
  doc.undo(change);
  assert.equal(doc.toXml(), "<p>!!one<kept/></p>");
});

test("cut and paste move an element, however much is typed between them", () => {
  const a = Doc.fromXml("<p><b>one</b> two</p>");
  const b = a.fork();
  b.edit(9, 9, "!");
  a.cut(3, 13);
  a.edit(7, 7, " three ");
  a.paste(14, 14, "<b>one</b>");
  a.merge(b);
  assert.equal(a.toXml(), "<p> two three <b>one!</b></p>");
});

for (const [way, sync] of Object.entries({
  merge: (to: Doc, from: Doc) => to.merge(from),
  apply: (to: Doc, from: Doc) => to.apply(from.updateFor(to.vector())),
}))
  test(`${way} reports displaced work, which can be put back`, () => {
    const ben = Doc.fromXml("<doc><p>one</p></doc>", { author: "Ben" });
    const ada = ben.fork();
    ada.setAuthor("Ada");
    ada.edit(11, 11, " two");
    ben.root.children[0]?.remove();
    const heard: number[] = [];
    ben.on("displaced", ({ length }) => heard.push(length));
    sync(ben, ada);
    const { id, ...work } = ben.displaced()[0] ?? assert.fail("nothing is displaced");
    const expected = { kind: "hidden", text: " two", author: "Ada", by: "Ben", element: "p", offset: 5 };
    assert.deepEqual(work, { ...expected, attribute: undefined });
    ben.putBack(id);
    assert.deepEqual([ben.toXml(), heard], ["<doc><p>one two</p></doc>", [1, 0]]);
  });
