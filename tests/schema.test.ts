// Validation, completion and clashes, in each schema language.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { eventually } from "./support/eventually.js";
import { writeFiles } from "./support/repository.js";
import { ROOT, Server, scratch } from "./support/server.js";
import { apart, together, User } from "./support/user.js";

const SCHEMAS = join(ROOT, "tests/schemas");
const ITEMS = "<item>apple</item><item>saw</item>";
const LANGUAGES = {
  DTD: '<!DOCTYPE list SYSTEM "list.dtd"><list>',
  XSD: '<list xmlns="urn:list" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="urn:list list.xsd">',
  "RELAX NG": '<?xml-model href="list.rng"?><list xmlns="urn:list">',
};

const expectVerdict = (user: User, verdict: string | RegExp) =>
  user.editor.locator("footer").getByRole("button", { name: verdict, exact: true }).waitFor();
const expectOffers = (user: User, offers: string[]) =>
  eventually(() => user.editor.getByRole("listbox").getByRole("option").allInnerTexts(), offers);

/** Asks again and again, since the grammar arrives a moment after the verdict. */
function expectCompletions(user: User, offers: string[]): Promise<void> {
  return eventually(async () => {
    await user.press("Escape");
    await user.press("Control+Space");
    await user.editor.getByRole("listbox").waitFor({ timeout: 2000 });
    return user.editor.getByRole("listbox").locator(".cm-completionLabel").allInnerTexts();
  }, offers);
}

async function pick(user: User, option: string): Promise<void> {
  await user.editor.getByRole("listbox").getByRole("option", { name: option }).click();
}

/** Ada and Ben in a valid list, whose schema is on the server. */
async function inList(t: TestContext, start: string) {
  const room = await together(t, "<list/>");
  for (const path of ["list.dtd", "list.xsd", "parts/item.xsd", "list.rng"])
    await room.server.call("PUT", `schemas/${path}`, readFileSync(join(SCHEMAS, path)));
  await room.server.put("doc.xml", `${start}${ITEMS}</list>`);
  await Promise.all([room.ada, room.ben].map((user) => expectVerdict(user, "Valid")));
  return room;
}

async function expectClash(users: User[], summary: RegExp): Promise<void> {
  for (const user of users) {
    await eventually(() => user.editor.getByRole("alert").innerText(), summary);
    for (const name of ["Ada", "Ben"]) await user.button(`Undo ${name}’s change`).waitFor();
  }
}

async function expectSettled(users: User[]): Promise<void> {
  for (const user of users) {
    await expectVerdict(user, "Valid");
    assert.equal(await user.editor.getByRole("alert").count(), 0);
    assert.equal(await user.source.locator(".invalid").count(), 0);
  }
}

for (const [language, start] of Object.entries(LANGUAGES)) {
  test(`${language}: each adds the one allowed title, both see the clash, and one click mends it`, async (t) => {
    const { server, ada, ben, agreeOn } = await inList(t, start);
    await server.kill();
    await ada.typeAfter(start, "<title>Shopping");
    await ben.typeAfter(start, "<title>Errands");
    await server.start();
    await expectClash([ada, ben], /not valid together.*title.*title/);
    assert.match(await server.get("doc.xml"), /(?=.*Shopping)(?=.*Errands)/);
    await ada.button("Undo Ben’s change").click();
    await agreeOn(`${start}<title>Shopping</title>${ITEMS}</list>`);
    await expectSettled([ada, ben]);
  });

  test(`${language}: each deletes one of the last two items, both see the clash, and one click mends it`, async (t) => {
    const { server, ada, ben, agreeOn } = await inList(t, start);
    await server.kill();
    await ada.select("<item>apple</item>");
    await ben.select("<item>saw</item>");
    for (const user of [ada, ben]) await user.press("Delete");
    await server.start();
    await expectClash([ada, ben], /not valid together.*deleted.*deleted/);
    await ben.button("Undo Ben’s change").click();
    await agreeOn(`${start}<item>saw</item></list>`);
    await expectSettled([ada, ben]);
  });

  test(`${language}: completion offers what is allowed at the cursor`, async (t) => {
    const { ada, ben, agreeOn } = await inList(t, start);
    await ada.typeAfter("saw</item>", "<");
    await expectCompletions(ada, ["item", "state"]);
    await ada.press("Backspace");
    await ada.typeAfter(start, "<");
    await expectCompletions(ada, ["item", "title"]);
    await pick(ada, "title");
    await ada.type(">T");
    await ben.expectText(/<title>T/);
    await ben.typeAfter("</title>", "<");
    await expectCompletions(ben, ["item"]);
    await ben.type("item ");
    await expectOffers(ben, ["kind", "n"]);
    await pick(ben, "kind");
    await expectOffers(ben, ["fruit", "tool"]);
    await pick(ben, "tool");
    await ben.type(" ");
    await expectOffers(ben, ["n"]);
    await ben.press("Backspace");
    await ben.type(">awl");
    await agreeOn(`${start}<title>T</title><item kind="tool">awl</item>${ITEMS}</list>`);
  });
}

test("an element's enumerated text is completed, and wrap and the outline offer what the schema allows", async (t) => {
  const { ada, ben, agreeOn } = await inList(t, LANGUAGES.XSD);
  await ada.typeAfter("saw</item>", "<state>");
  await expectCompletions(ada, ["draft", "final"]);
  await pick(ada, "final");
  await ada.select("apple");
  await ada.press("Control+e");
  await expectOffers(ada, ["em", "ref"]);
  await ada.press("ArrowDown");
  await ada.press("Enter");

  await ben.expectText(/<em>/);
  await ben.select("saw");
  await ben.button("Add an element after").click();
  await expectOffers(ben, ["item"]);
  await pick(ben, "item");
  await agreeOn(
    `${LANGUAGES.XSD}<item><em>apple</em></item><item>saw</item><item/><state>final</state></list>`,
  );
  const offered = () =>
    ben.editor.locator("datalist option").evaluateAll((all) => all.map((it) => it.getAttribute("value")));
  await ben.editor.getByLabel("New attribute").fill("kind");
  await eventually(offered, ["kind", "n"]);
  await ben.editor.getByLabel("Its value").focus();
  await eventually(offered, ["fruit", "tool"]);
});

test("a schema is uploaded and bound in the panel, and errors follow everyone's edits", async (t) => {
  const valid = `<list xmlns="urn:list">\n${ITEMS}\n</list>`;
  const { server, ada, ben, agreeOn } = await together(t, valid);
  await ada.button("Schema").click();
  await ada.editor.getByText("No schema").first().waitFor();
  const [chooser] = await Promise.all([
    ada.page.waitForEvent("filechooser"),
    ada.button("Upload a folder").click(),
  ]);
  await chooser.setFiles(SCHEMAS);
  await ada.editor.getByLabel("Check against").selectOption("schemas/list.xsd");
  await expectVerdict(ben, "Valid");

  await ben.typeAfter("saw", "<b/>");
  const error = ada.editor.getByRole("list", { name: "Errors" }).getByRole("button");
  await eventually(() => error.innerText(), /^Line 2 Element 'b': This element is not expected/);
  await ada.editor.getByText("undoing it makes it valid").waitFor();
  assert.equal(await ada.editor.getByRole("alert").count(), 0);
  await ben.typeAfter('"urn:list">', "\n");
  await eventually(() => error.innerText(), /^Line 3/);
  for (const user of [ada, ben])
    await eventually(async () => (await user.source.locator(".invalid").allInnerTexts()).join(""), "<b");
  await error.click();
  assert.equal(await ada.selected(), "<b");
  await ben.press("F8");
  await ben.editor.getByText("This element is not expected").waitFor();
  assert.equal(`${await ada.download(ada.button("Download the last valid version"))}`, valid);
  await ada.button("Undo").click();
  await agreeOn(valid.replace("\n", "\n  \n"));
  await expectSettled([ada, ben]);

  await server.call("DELETE", "schemas/schemas/parts");
  await ben.typeAfter("saw", "s");
  await ada.editor
    .getByText(/parts\/item\.xsd/)
    .first()
    .waitFor();
  await expectVerdict(ben, "Could not check");
  await ada.editor.getByLabel("Check against").selectOption("");
  await ben.button("Could not check").waitFor({ state: "hidden" });
});

test("with no schema, completion offers what the document uses, and nothing is loaded or checked", async (t) => {
  const { ada, ben, agreeOn } = await together(t, '<r><p rend="a&amp;b">one <hi>x</hi></p><p>two</p></r>');
  const asked: string[] = [];
  await ada.page.route(/validity|grammar|checking/, (route) =>
    route.continue(void asked.push(route.request().url())),
  );
  await ada.reload();
  await eventually(() => asked.length > 0, true);
  await ada.typeAfter("two", "<");
  await expectCompletions(ada, ["hi", "p", "r"]);
  await ada.press("Backspace");
  await ada.typeAfter("</p><p", " ");
  await pick(ada, "rend");
  await pick(ada, "a&b");
  await ben.typeAfter("one", "!");
  await agreeOn('<r><p rend="a&amp;b">one! <hi>x</hi></p><p rend="a&amp;b">two</p></r>');
  assert.deepEqual(
    asked.filter((url) => !url.endsWith("/validity")),
    [],
  );
});

const CORPUS = process.env.COXML_CORPUS;

test("two people clash in a play under tei_all, are shown it, and one click mends it", {
  skip: !CORPUS && "COXML_CORPUS is not set",
}, async (t) => {
  const play = readFileSync(`${CORPUS}/real/tei-dracor-pfandung.xml`, "utf8").replace(
    /<speaker>.*?<\/speaker>/,
    "<!--who?-->",
  );
  const { server, ada, ben, agreeOn } = await apart(t, play);
  await server.call(
    "PUT",
    "schemas/tei_all.rng",
    readFileSync(`${CORPUS}/schemas/rng-tei-all-4.8/schema/tei_all.rng`),
  );
  await ada.button("Schema").click();
  await ada.editor.getByLabel("Check against").selectOption("tei_all.rng");
  await expectSettled([ada, ben]);
  await ben.goOffline();
  await ada.typeAfter("<!--who?-->", "<speaker>Lise");
  await ben.typeAfter("<!--who?-->", "<speaker>Hans");
  await ben.comeBack();
  await expectClash([ada, ben], /not valid together.*speaker.*speaker/);
  await ben.button("Undo Ben’s change").click();
  await agreeOn(play.replace("<!--who?-->", "<!--who?--><speaker>Lise</speaker>"));
  await expectSettled([ada, ben]);
});

const BOOK = `start = element book { chapter+ }
chapter =
  ## One part of a book.
  element chapter {
    ## How finished it is.
    attribute state { ## Still changing.
      "draft" | "final" },
    attribute version { "1" }, element title { text }, (element figure { attribute src { text } } | element p { text })+
  }`;
const CHAPTER = '<chapter state="draft" version="1"><title>One</title><p/></chapter>';

test("the schema's words show on hover and in completion, and a new element brings what it requires", async (t) => {
  const start = `<?xml-model href="book.rnc"?>\n<book>\n  ${CHAPTER}`;
  const { server, ada, agreeOn } = await together(t, "<book/>");
  await server.call("PUT", "schemas/book.rnc", BOOK);
  await server.put("doc.xml", `${start}\n</book>`);
  await expectVerdict(ada, "Valid");
  await ada.typeAfter("</chapter>", "\n<");
  await expectCompletions(ada, ["chapter"]);
  await ada.editor.getByText("One part of a book.").waitFor();
  await pick(ada, "chapter");
  await ada.editor.getByText("Still changing.").waitFor();
  await pick(ada, "final");
  const added = (state: string) =>
    `\n  <chapter state="${state}" version="1">\n    <title></title>\n    <p></p>\n  </chapter>`;
  await agreeOn(`${start}${added("final")}\n</book>`);
  await expectVerdict(ada, "Valid");

  await ada.press("Alt+Enter");
  await pick(ada, "chapter");
  await ada.expectText(/state=""/);
  await ada.type("draft");
  await agreeOn(`${start}${added("final")}${added("draft")}\n</book>`);
  await ada.press("Escape");
  await ada.source.locator(".xml-attribute", { hasText: "state" }).first().hover();
  await ada.editor.getByText("How finished it is.").waitFor();
});

test("one uploaded schema is bound, and one that is named by URL is fetched at a click", async (t) => {
  const { server, ada, ben } = await together(t, `<book>${CHAPTER}</book>`);
  await ada.button("Schema").click();
  const [chooser] = await Promise.all([
    ada.page.waitForEvent("filechooser"),
    ada.button("Upload files").click(),
  ]);
  await chooser.setFiles({ name: "mine.rnc", mimeType: "text/plain", buffer: Buffer.from(BOOK) });
  await expectSettled([ada, ben]);

  let requests = 0;
  const site = createServer((_, response) => response.end(BOOK, () => requests++)).listen(0, "127.0.0.1");
  t.after(() => site.close());
  await ada.editor.getByLabel("Check against").selectOption("");
  const url = `http://127.0.0.1:${(site.address() as AddressInfo).port}/book.rnc`;
  await server.put("doc.xml", `<?xml-model href="${url}"?><book>${CHAPTER}</book>`);
  await expectVerdict(ben, "Could not check");
  assert.equal(requests, 0);
  await ada.button("Fetch it").click();
  await expectSettled([ada, ben]);
});

test("a project's page shows the invalid files, and an error in an included file leads there", async (t) => {
  const rules = `<schema xmlns="http://purl.oclc.org/dsdl/schematron"><pattern><rule context="book">
    <report test="count(*) = 1" role="warning">It is short.</report><assert test="unknown()"/></rule></pattern></schema>`;
  const folder = writeFiles(join(scratch(t), "book"), {
    "book.rnc": BOOK,
    "rules.sch": rules,
    "book.xml": `<?xml-model href="book.rnc"?><?xml-model href="rules.sch"?>
<book><xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="parts/one.xml"/></book>`,
    "parts/one.xml": CHAPTER.replace("<p/>", "<p/>\n<q/>"),
  });
  const [server, ada] = await Promise.all([Server.start(t, folder), User.arrive(t, "Ada")]);
  await ada.page.goto(`${server.url}/p/book`);
  await ada.page.getByRole("navigation").getByText("1 invalid").waitFor();
  await ada.button("Validity").click();
  await ada.page.getByRole("link", { name: /element "q" is not allowed/ }).waitFor();

  await ada.open(`${server.url}/p/book/book.xml`);
  await ada.button("1 error").click();
  await ada.editor.getByText("It is short.").waitFor();
  await ada.editor.getByText("Not checked: 1 schema or rule").click();
  await ada.editor.getByText(/unknown\(\) for book was not run/).waitFor();
  await ada.editor.getByRole("link", { name: /parts\/one\.xml, line 2/ }).click();
  await ada.editor.getByText("as a part of book.xml").waitFor();
  await ada.select("<q/>");
  await ada.press("Delete");
  await expectVerdict(ada, "Valid as far as checked");
});
