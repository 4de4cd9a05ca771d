// Comments and suggestions, in browsers on delayed links and through the npm package.
import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { connect } from "coxml";
import { eventually } from "./support/eventually.js";
import { LinkProxy } from "./support/proxy.js";
import { Server } from "./support/server.js";
import { apart, User } from "./support/user.js";

const tei = (body: string) =>
  `<TEI xmlns="http://www.tei-c.org/ns/1.0">\r\n\t<text>${body}\r\n\t</text>\r\n</TEI>`;
const FIRST = "\r\n\t\t<p  n = '1'>The quick brown fox jumps over the dog.</p>";
const SECOND = "\r\n\t\t<p>Second &#x41; paragraph.</p>";
const WIDE = { viewport: { width: 1400, height: 800 } };

interface Listed {
  id: string;
  state: string;
  author: string;
  comments: { text: string }[];
  replacements?: { old: string; text: string }[];
}

async function listed(server: Server, name = "doc.xml"): Promise<Listed[]> {
  return (await (await server.call("GET", `docs/${encodeURIComponent(name)}/threads?state=open`)).json())
    .threads;
}

/** The old and the new text of the open suggestions. */
const suggested = (server: Server) => async () =>
  (await listed(server)).flatMap(
    ({ replacements }) => replacements?.map(({ old, text }) => `${old}|${text}`).join(" ") ?? [],
  );

const card = ({ editor }: User, hasText: string) => editor.locator(".review-card").filter({ hasText });

/** Ed edits, and Cam has a link that can comment. */
async function withCommenter(t: TestContext, xml: string) {
  const server = await Server.start(t);
  await server.put("doc.xml", xml);
  const { token } = await (
    await server.call("POST", "docs/doc.xml/links", '{"role":"comment","author":"Cam"}')
  ).json();
  const [edsLink, camsLink] = await Promise.all([1, 2].map(() => LinkProxy.start(t, server.url, 30)));
  assert.ok(edsLink && camsLink);
  const ed = await (await User.arrive(t, "Ed", WIDE)).open(`${edsLink.url}/d/doc.xml`);
  const cam = await (await User.arrive(t, "Somebody", WIDE)).open(`${camsLink.url}/d/doc.xml#token=${token}`);
  return { server, ed, cam, camsLink };
}

test("a commenter suggests in the styled view, partly offline, while an editor restructures and then accepts", async (t) => {
  const { server, ed, cam, camsLink } = await withCommenter(t, tei(FIRST + SECOND));
  await cam.show("Styled");
  await cam.selectStyled("quick");
  await cam.type("slow & steady", 10);
  await eventually(suggested(server), ["quick|slow &amp; steady"]);
  assert.equal(await server.get("doc.xml"), tei(FIRST + SECOND));
  await eventually(() => ed.editor.locator(".source ins.proposal").innerText(), "slow &amp; steady");

  camsLink.setOnline(false);
  await cam.expectStatus(/^Offline/);
  await cam.selectStyled("over the", "after");
  await cam.type(" lazy", 10);
  await cam.selectStyled("fox");
  await cam.press("Control+i");
  await ed.select("jumps", "before");
  await ed.press("Control+Enter");
  await ed.select("Second", "before");
  await ed.press("Alt+ArrowUp", 2);
  await ed.select("dog");
  await ed.press("Control+e");
  await ed.type("name\n");
  await ed.expectText(/Second.*fox <\/p>.*<name>dog/s);
  await ed.expectStatus("Saved");
  const restructured = await server.get("doc.xml");

  await cam.reload(/^Offline/);
  await eventually(() => cam.styled.innerText(), /slow & steady brown ‹hi›fox‹\/hi› jumps over the lazy dog/);
  camsLink.setOnline(true);
  await cam.page.evaluate(() => dispatchEvent(new Event("online")));
  await cam.expectStatus("Saved");
  assert.equal(await server.get("doc.xml"), restructured);
  assert.equal(await cam.button("Accept").count(), 0);

  await card(ed, "slow").getByRole("button", { name: "Accept" }).click();
  const first = restructured.replace("quick", "slow &amp; steady");
  await eventually(() => server.get("doc.xml"), first);
  await ed.button("Review").click();
  await ed.editor.getByLabel("Person").selectOption("Cam");
  await ed.button("Accept all").click();
  await ed.page.getByRole("dialog").getByRole("button", { name: "Accept" }).click();
  const all = first.replace("over the", "over the lazy").replace("fox", '<hi rend="italic">fox</hi>');
  await eventually(() => server.get("doc.xml"), all);
  await cam.expectText(all.replaceAll("\r\n", "\n"));
  const { changes } = await (await server.call("GET", "docs/doc.xml/changes")).json();
  assert.equal(changes[0].author, "Cam, accepted by Ed");
  await ed.select("Second", "before");
  await ed.press("Control+z");
  await eventually(() => server.get("doc.xml"), first);
});

test("no key is lost when an editor types beside a suggestion, and accepts it while it is being typed", async (t) => {
  const { server, ed, cam } = await withCommenter(t, tei(FIRST));
  const words = " and then a good many more words than anyone would have expected";
  await cam.select("the dog", "after");
  await ed.select("quick", "after");
  const accepting = async () => {
    await ed.type(", very quick", 30);
    await ed.button("Accept").first().click();
  };
  await Promise.all([cam.type(words, 40), accepting()]);
  const expected = tei(FIRST).replace("quick", "quick, very quick").replace("the dog", `the dog${words}`);
  await cam.expectText(expected.replaceAll("\r\n", "\n"));
  await cam.expectStatus("Saved");
  await server.call("POST", "docs/doc.xml/threads/accept", '{"by":"Cam"}');
  assert.equal(await server.get("doc.xml"), expected);
});

test("deleting, an attribute and undo are suggested in the source, and the mode outlasts a reload", async (t) => {
  const { server, ada, ben, agreeOn } = await apart(t, tei(FIRST));
  await ada.button("Suggesting").click();
  await ada.select("brown ", "after");
  await ada.press("Backspace", 6);
  await ada.typeAfter("'1", "a");
  await ada.typeAfter("dog", "s");
  await eventually(suggested(server), ["|a", "brown |", "|s"]);
  await ada.press("Control+z");
  await eventually(suggested(server), ["|a", "brown |"]);
  await ada.reload();
  await ada.expectText(/'1a'>The quick fox/);
  await eventually(() => ada.editor.locator(".source del.proposal").innerText(), "brown ");
  await eventually(() => ben.editor.locator(".source .struck").innerText(), "brown ");
  await ada.button("Suggesting").click();
  await agreeOn(tei(FIRST));

  await ben.select("brown");
  await ben.type("red");
  await ben.button("Review").click();
  await card(ben, "Delete")
    .getByText(/text has changed|Detached/)
    .waitFor();
  assert.equal(await card(ben, "Delete").getByRole("button", { name: "Accept" }).count(), 0);
  await card(ben, "Delete").getByRole("button", { name: "Reject" }).click();
  await card(ben, "Change").getByRole("button", { name: "Accept" }).click();
  await agreeOn(tei(FIRST).replace("brown", "red").replace("'1", "'1a"));
});

test("a thread is answered, edited, resolved and reopened, follows a cut and paste, and its text stays text", async (t) => {
  const { server, ed, cam } = await withCommenter(t, tei(FIRST + SECOND));
  const text = "<img src=x onerror=alert(1)> & so?";
  await ed.select("quick brown fox");
  await ed.press("Control+Alt+m");
  await ed.type(`${text}\n`);
  await cam.show("Styled");
  await eventually(() => cam.styled.locator(".commented").innerText(), "quick brown fox");
  await card(cam, text).click();
  assert.equal(await card(cam, text).getByRole("button", { name: "Edit" }).count(), 0);
  await card(cam, text).getByLabel("Reply").fill("Becuase");
  await cam.press("Enter");
  await card(cam, text).getByRole("button", { name: "Edit" }).click();
  await cam.page.getByLabel("Edit the comment").fill("Because");
  await cam.press("Enter");
  await card(ed, "Because (edited)").waitFor();

  await ed.select("quick brown fox ");
  await ed.press("Control+x");
  await ed.select("paragraph", "before");
  await ed.press("Control+v");
  await eventually(
    () => cam.styled.locator(":has(> .commented)").innerText(),
    "Second A quick brown fox paragraph.",
  );

  // A reply that is half written stays, although its thread is resolved meanwhile.
  await card(cam, text).getByLabel("Reply").fill("One more");
  await card(ed, text).getByRole("button", { name: "Resolve" }).click();
  await card(cam, "Resolved by Ed").getByLabel("Reply").press("Enter");
  await ed.button("Review").click();
  await ed.editor.getByLabel("State").selectOption("Closed");
  await card(ed, "One more").getByRole("button", { name: "Reopen" }).click();
  await eventually(
    async () => (await listed(server))[0]?.comments.map(({ text }) => text),
    [text, "Because", "One more"],
  );
});

test("accepting what would be invalid warns first", async (t) => {
  const xml = "<!DOCTYPE doc [<!ELEMENT doc (#PCDATA)>]>\n<doc>one two</doc>";
  const { server, ed, cam } = await withCommenter(t, xml);
  await cam.select("two");
  await cam.press("Control+e");
  await cam.type("b\n");
  await card(ed, "Wrap").getByRole("button", { name: "Accept" }).click();
  await ed.page
    .getByRole("dialog")
    .filter({ hasText: "invalid" })
    .getByRole("button", { name: "Cancel" })
    .click();
  assert.equal(await server.get("doc.xml"), xml);
  await card(ed, "Wrap").getByRole("button", { name: "Accept" }).click();
  await ed.page.getByRole("dialog").getByRole("button", { name: "Accept" }).click();
  await eventually(() => server.get("doc.xml"), xml.replace("two", "<b>two</b>"));
});

test("Oxygen's marks are shown and left as they are, and a download has ours", async (t) => {
  const by = 'author="Olga" timestamp="20240124T162910+0100"';
  const xml = tei(
    `<p><?oxy_comment_start ${by} comment="Sure?"?>one<?oxy_comment_end?> <?oxy_delete ${by} content="two"?>three</p>`,
  );
  const { server, ed } = await withCommenter(t, xml);
  await ed.show("Styled");
  await card(ed, "Sure?").getByText("Olga").waitFor();
  await eventually(() => ed.styled.locator("del.proposal").innerText(), "two");
  await ed.selectStyled("three");
  await ed.button("Add a comment").click();
  await ed.type("Ours\n");
  const [download] = await Promise.all([ed.page.waitForEvent("download"), ed.command("Oxygen")]);
  const file = (await (await download.createReadStream()).toArray()).join("");
  assert.match(
    file,
    /comment="Sure\?".*<\?oxy_comment_start author="Ed" .*comment="Ours"\?>three<\?oxy_comment_end\?>/,
  );
  assert.equal(await server.get("doc.xml"), xml);

  await ed.show("Source");
  await ed.typeAfter('Sure?"?>one', "s");
  await card(ed, "Sure?").getByText("ones").waitFor();
  await ed.select(`<?oxy_comment_start ${by} comment="Sure?"?>`);
  await ed.press("Delete");
  await card(ed, "Sure?").waitFor({ state: "detached" });
});

test("a project's page counts the open threads, and shows a person their news until they have looked", async (t) => {
  const server = await Server.start(t);
  await server.call("PUT", "projects/book/files/a.xml", "<p>one two</p>", "application/xml");
  await server.call(
    "POST",
    "projects/book/files/a.xml/-/threads?author=Ben",
    '{"from":3,"to":6,"text":"What now, @Ada?"}',
  );
  const { page } = await User.arrive(t, "Ada", WIDE);
  await page.goto(`${server.url}/p/book?tab=Review`);
  await page.getByText("1 open thread in 1 file").waitFor();
  await page.getByRole("link", { name: /Ben wrote.*What now/ }).click();
  await page.locator(".review-card.active").getByText("What now").waitFor();
  await Promise.all([page.waitForResponse(/news/), page.goto(`${server.url}/p/book?tab=Review`)]);
  await page.getByText("1 open thread in 1 file").waitFor();
  assert.equal(await page.getByText("News for you").count(), 0);
});

test("a script proposes its edits through the package", async (t) => {
  const server = await Server.start(t);
  await server.put("doc.xml", "<p>one two three</p>");
  const [script, editor] = await Promise.all(
    ["Script", "Ed"].map((author) => connect(server.link("doc.xml"), { author })),
  );
  assert.ok(script && editor);
  t.after(() => [script, editor].map((live) => live.close()));
  const comment = script.threads.comment(3, 6, "Why?");
  script.threads.suggest([{ from: 7, to: 10, text: "2" }], "Shorter");
  await script.threads.suggestXml("<p>one two 3</p>");
  script.suggesting = true;
  script.doc.root.setAttribute("n", "1");
  assert.throws(() => script.doc.edit(0, 1, ""), { kind: "ill-formed" });
  await script.saved();
  assert.deepEqual(
    [script.doc.toXml(), await server.get("doc.xml")],
    ['<p n="1">one 2 3</p>', "<p>one two three</p>"],
  );

  await eventually(async () => editor.threads.list().length, 4);
  assert.throws(() => editor.threads.editComment(comment, comment, "Mine now"), /only its author/);
  const ids = editor.threads.list().flatMap(({ id, kind }) => (kind === "suggestion" ? id : []));
  const answers = await Promise.all([editor.threads.accept(ids), editor.threads.accept(ids)]);
  assert.equal(answers.filter(({ change }) => change).length, 1);
  await eventually(async () => editor.doc.toXml(), '<p n="1">one 2 3</p>');
  assert.deepEqual(editor.threads.get(comment)?.spans, [{ from: 9, to: 12 }]);
});

test("Ctrl-Z takes back the last thing typed, across a change of mode and a reload", async (t) => {
  const { server, ada } = await apart(t, "<doc><p>one</p><p>two</p></doc>");
  const expect = async (first: string, suggestions: string[]) => {
    await eventually(() => server.get("doc.xml"), `<doc><p>${first}</p><p>two</p></doc>`);
    await eventually(suggested(server), suggestions);
  };
  await ada.typeAfter("one", " real");
  await ada.press("Control+Alt+s");
  await ada.typeAfter("two", " maybe");
  await expect("one real", ["| maybe"]);
  await ada.press("Control+Alt+s");
  await ada.press("Control+z");
  await expect("one real", []);
  await ada.press("Control+Shift+z");
  await expect("one real", ["| maybe"]);

  await ada.press("Control+Alt+s");
  await ada.reload();
  await ada.press("Control+z");
  await expect("one real", []);
  await ada.press("Control+z");
  await expect("one", []);
  await ada.typeAfter("two", " still");
  await expect("one", ["| still"]);
});

test("an open tab sends the suggestions of one that was closed offline", async (t) => {
  const { server, cam, camsLink } = await withCommenter(t, "<doc><p>one</p></doc>");
  const other = await (await cam.newTab()).open(`${camsLink.url}/d/doc.xml`);
  camsLink.setOnline(false);
  await other.expectStatus(/^Offline/);
  await other.typeAfter("one", " more");
  await other.page.evaluate(() => new Promise((done) => setTimeout(done, 200)));
  await other.page.close();
  camsLink.setOnline(true);
  await eventually(suggested(server), ["| more"]);
  await cam.expectText("<doc><p>one more</p></doc>");
});

test("a card's buttons stay while its author types, so that no click is lost", async (t) => {
  const { ed, cam } = await withCommenter(t, "<doc><p>one</p></doc>");
  await cam.typeAfter("one", " two");
  const button = await card(ed, "two").getByRole("button", { name: "Accept" }).elementHandle();
  await cam.type(" three");
  await card(ed, "two three").waitFor();
  assert.ok(await button?.evaluate(({ isConnected }) => isConnected));
});

test("a cut and its paste are one suggestion, and an upload that is repeated suggests nothing twice", async (t) => {
  const server = await Server.start(t);
  await server.put("doc.xml", "<list><i>apple</i><i>pear</i><i>plum</i></list>");
  const live = await connect(server.link("doc.xml"), { author: "Ann" });
  t.after(() => live.close());
  const upload = () => live.threads.suggestXml("<list><i>apple</i><i>pear</i><i>plum jam</i></list>");
  const [first, second] = [await upload(), await upload()];
  assert.deepEqual(second, first);
  assert.deepEqual(await suggested(server)(), ["| jam"]);

  live.suggesting = true;
  live.doc.cut(6, 18);
  await live.saved();
  live.doc.paste(17, 17, "<i>apple</i>");
  await eventually(async () => (await suggested(server)()).sort(), ["<i>apple</i>| |<i>apple</i>", "| jam"]);
});

test("the styled view shows words that are suggested for an empty target, and Oxygen's marks only as signs", async (t) => {
  const unit = (content: string) => `<trans-unit id="1"><source>one</source>${content}</trans-unit>`;
  const mark = '<?oxy_comment_start author="Ann" comment="Why?"?>note<?oxy_comment_end?>';
  const xml = `<xliff><file><body>${unit("<target/>")}${unit(`<target>${mark}</target>`)}</body></file></xliff>`;
  const { ed, cam } = await withCommenter(t, xml);
  await Promise.all([ed.show("Styled"), cam.show("Styled")]);
  await cam.selectStyled("one");
  await cam.press("Control+Enter");
  await cam.type("eins");
  const view = ed.editor.getByRole("textbox", { name: "Styled view" });
  await eventually(() => view.locator("ins.proposal").innerText(), "eins");
  await card(ed, "Add eins").waitFor();
  assert.doesNotMatch(await view.innerText(), /oxy_|Why/);
});
