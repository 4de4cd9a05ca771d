// The session that views bind to, driven in Node with no view at all.
import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { connect } from "coxml";
import { Session } from "../web-client/src/session/session.js";
import { eventually } from "./support/eventually.js";
import { Server } from "./support/server.js";

/** Ada's and Ben's sessions of one document. Every question is recorded in `asked`, and answered with no. */
async function twoSessions(t: TestContext, xml: string) {
  const server = await Server.start(t);
  await server.put("doc.xml", xml);
  const asked: string[] = [];
  const join = async (author: string) => {
    const live = await connect(server.link("doc.xml"), { author });
    t.after(() => live.close());
    const confirm = async (question: string) => {
      asked.push(question);
      return false;
    };
    return new Session(live, { confirm, notify: assert.fail });
  };
  const [ada, ben] = [await join("Ada"), await join("Ben")];
  const agreeOn = (expected: string) =>
    eventually(() => [ada.doc.toXml(), ben.doc.toXml()], [expected, expected]);
  return { ada, ben, asked, agreeOn };
}

function spanOf({ doc }: Session, text: string) {
  const from = doc.toXml().indexOf(text);
  assert.ok(from >= 0, `the document does not have ${text}`);
  return { from, to: from + text.length };
}

function typeAfter(session: Session, text: string, typed: string): void {
  const { to } = spanOf(session, text);
  session.doc.edit(to, to, typed);
}

test("undo and redo take one's own changes, and skip a colleague's later one", async (t) => {
  const { ada, ben, agreeOn } = await twoSessions(t, "<r><p>one</p><p>two</p></r>");
  typeAfter(ada, "one", " first");
  typeAfter(ada, "two", " second");
  await agreeOn("<r><p>one first</p><p>two second</p></r>");
  typeAfter(ben, "<p>", "Ben: ");
  await agreeOn("<r><p>Ben: one first</p><p>two second</p></r>");

  await ada.step("undo");
  await agreeOn("<r><p>Ben: one first</p><p>two</p></r>");
  await ada.step("undo");
  await ada.step("undo");
  await agreeOn("<r><p>Ben: one</p><p>two</p></r>");
  await ada.step("redo");
  await agreeOn("<r><p>Ben: one first</p><p>two</p></r>");
  const { to } = spanOf(ada, "first");
  assert.deepEqual(ada.selection, { from: to, to });

  // A new change empties the redo stack.
  typeAfter(ada, "two", "!");
  await ada.step("redo");
  await agreeOn("<r><p>Ben: one first</p><p>two!</p></r>");
});

test("an undo that would hide a colleague's words asks first", async (t) => {
  const { ada, ben, asked, agreeOn } = await twoSessions(t, "<r>one</r>");
  typeAfter(ada, "one", "<p>new</p>");
  await agreeOn("<r>one<p>new</p></r>");
  typeAfter(ben, "new", " words");
  await agreeOn("<r>one<p>new words</p></r>");
  await ada.step("undo");
  assert.deepEqual(asked, ["This also hides what Ben wrote inside it."]);
  assert.equal(ada.doc.toXml(), "<r>one<p>new words</p></r>");
});

test("the selection follows a colleague's typing and move, and reaches them as presence", async (t) => {
  const { ada, ben, agreeOn } = await twoSessions(t, "<r><p>one word</p><q>two</q></r>");
  const adaSeenByBen = () => ben.live.others.map((person) => [person.name, ben.cursorOf(person)]);
  const expectWordSelected = async () => {
    const { from, to } = spanOf(ada, "word");
    assert.deepEqual([ada.selection, ada.element.name], [{ from, to }, "p"]);
    await eventually(adaSeenByBen, [["Ada", { anchor: from, head: to }]]);
  };
  let selects = 0;
  ada.on("select", () => selects++);
  ada.select(spanOf(ada, "word"));
  assert.equal(selects, 1);
  await expectWordSelected();

  typeAfter(ben, "one ", "long ");
  typeAfter(ben, "word", "s");
  await agreeOn("<r><p>one long words</p><q>two</q></r>");
  await expectWordSelected();

  ben.doc.root.children[0]?.moveTo({ last: ben.doc.root });
  await agreeOn("<r><q>two</q><p>one long words</p></r>");
  await expectWordSelected();
});

test("presence that is not a cursor is ignored, and a closed connection is read-only", async (t) => {
  const { ada, ben } = await twoSessions(t, "<r/>");
  for (const selection of [null, 7, { anchor: 1, head: 2 }, { anchor: "x", head: "y" }]) {
    ada.live.setPresence({ selection });
    await eventually(() => ben.live.others[0]?.state.selection, selection);
    assert.deepEqual(
      ben.live.others.map((person) => ben.cursorOf(person)),
      [undefined],
    );
  }
  const seen = [ben.readOnly];
  ben.on("readOnly", () => seen.push(ben.readOnly));
  ben.live.close();
  assert.deepEqual(seen, [false, true]);
});
