// Ctrl-Z, and the history panel.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { together, type User } from "./support/user.js";

function history(user: User) {
  const panel = user.editor.getByRole("region", { name: "History" });
  const rows = panel.locator(".history-row");
  return {
    panel,
    rows,
    open: () => user.button("History").click(),
    choose: (text: string | RegExp) => rows.filter({ hasText: text }).first().click(),
    authors: () => rows.locator("strong").allInnerTexts(),
  };
}

function inDialog(user: User, name: string) {
  return user.editor.getByRole("dialog").last().getByRole("button", { name, exact: true });
}

test("one person undoes another's old wrap from the panel, keeping the text typed inside it since", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<p>Enter Faust alone.</p>");
  await ada.typeAfter("Enter ", "<persName>");
  await ada.typeAfter("Faust", "</persName>");
  await ben.expectText("<p>Enter <persName>Faust</persName> alone.</p>");
  await ben.typeAfter("Faust", "us");
  await ada.typeAfter("<persName>", "Dr ");
  await agreeOn("<p>Enter <persName>Dr Faustus</persName> alone.</p>");

  const { panel, open, choose } = history(ben);
  await open();
  await choose(/Ada.*wrapped .Faust. in persName/);
  assert.equal((await ben.source.locator("ins").allInnerTexts()).join(""), "<persName></persName>");
  assert.deepEqual(await panel.locator("del").allInnerTexts(), ["<persName>", "</persName>"]);
  await ben.button("Undo").click();
  await agreeOn("<p>Enter Dr Faustus alone.</p>");
  await ben.button("Redo").click();
  await agreeOn("<p>Enter <persName>Dr Faustus</persName> alone.</p>");
});

test("Ctrl-Z and redo walk only one's own changes", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<r><a></a><b></b></r>");
  await ada.select("<a>", "after");
  await ada.page.keyboard.insertText("mine");
  await ada.press("Control+z");
  await ben.typeAfter("<b>", "yours");
  await agreeOn("<r><a></a><b>yours</b></r>");
  await ada.press("Control+Shift+z");
  await agreeOn("<r><a>mine</a><b>yours</b></r>");
  await ada.press("Control+z", 5);
  await agreeOn("<r><a></a><b>yours</b></r>");
  await ada.press("Control+Shift+z", 5);
  await agreeOn("<r><a>mine</a><b>yours</b></r>");
});

test("Ctrl-Z and history survive a reload and a restart", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, "<r><a></a><b></b><c></c></r>");
  await ada.typeAfter("<a>", "1");
  await ada.typeAfter("<b>", "2");
  await ada.typeAfter("<c>", "3");
  await ada.expectStatus("Saved");
  await server.kill();
  await server.start();
  await Promise.all([ada.reload(), ben.reload()]);

  await ada.press("Control+z");
  await agreeOn("<r><a>1</a><b>2</b><c></c></r>");
  await history(ben).open();
  await history(ben).choose(/Ada.*['‘“"]1/);
  await ben.button("Undo").click();
  await agreeOn("<r><a></a><b>2</b><c></c></r>");
});

test("an undo asks before it hides what someone else wrote", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<r></r>");
  await ada.typeAfter("<r>", "<p>");
  await ben.expectText("<r><p></p></r>");
  await ben.typeAfter("<p>", "kept");
  await agreeOn("<r><p>kept</p></r>");
  await ada.press("Control+z");
  await ada.page.getByText("also hides what Ben wrote").waitFor();
  await inDialog(ada, "Cancel").click();
  await ada.expectText("<r><p>kept</p></r>");
  await ada.button("Undo my last change").click();
  await inDialog(ada, "Undo").click();
  await agreeOn("<r></r>");
});

test("an undo that later work overrides says whose", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, '<r n="one"/>');
  await ada.select("one");
  await ada.page.keyboard.insertText("two");
  await agreeOn('<r n="two"/>');
  await ben.select("two");
  await ben.page.keyboard.insertText("six");
  await agreeOn('<r n="six"/>');
  await ada.press("Control+z");
  await ada.page.getByText("a later change by Ben overrides it").waitFor();
  assert.equal(await server.get("doc.xml"), '<r n="six"/>');
});

test("whoever's attribute value loses is told, and can bring it back", async (t) => {
  const { server, ada, ben } = await together(t, '<r n="one"/>');
  await server.kill();
  for (const [user, value] of [
    [ada, "ada"],
    [ben, "ben"],
  ] as const) {
    await user.select("one");
    await user.page.keyboard.insertText(value);
  }
  await server.start();
  await eventually(async () => (await ada.text()) === (await ben.text()), true);
  const [loser, value] = (await ada.text()).includes("ada") ? [ben, "ben"] : [ada, "ada"];
  await loser.button("Put back").click();
  await eventually(() => server.get("doc.xml"), `<r n="${value}"/>`);
});

test("edits that merge into ill-formed text are mended, and people are told", async (t) => {
  const { server, ada, ben } = await together(t, "<r><!--ab--></r>");
  await server.kill();
  await ada.typeAfter("<!--a", "-");
  await ben.typeAfter("<!--a", "-");
  await server.start();
  await ada.page.getByRole("alert").getByText("have been mended").waitFor();
  await eventually(() => server.get("doc.xml"), await ada.text());
});

test("history is filtered by person and by element, and says who wrote what", async (t) => {
  const { server, ada, agreeOn } = await together(t, "<r><a>one</a><b>two</b></r>");
  await server.put("doc.xml", "<r><a>one red</a><b>two</b></r>", "Cy");
  await server.put("doc.xml", "<r><a>one red</a><b>two blue</b></r>", "Di");
  await agreeOn("<r><a>one red</a><b>two blue</b></r>");
  const { panel, open, authors } = history(ada);
  await open();
  await eventually(authors, ["Di", "Cy", "Script"]);
  await panel.getByLabel("Changes by").selectOption("Cy");
  await eventually(authors, ["Cy"]);
  await panel.getByLabel("Changes by").selectOption("Everyone");

  await panel.getByLabel("Element at the cursor").check();
  await panel.getByLabel("Who wrote what").check();
  await ada.select("bl", "after");
  await eventually(async () => (await authors()).filter((name) => name !== "Script"), ["Di"]);
  await panel.getByText("At the cursor: Di").waitFor();
  assert.equal(await ada.source.locator('.blame[title^="Cy"]').innerText(), " red");
});

test("a long history is paged", async (t) => {
  const { server, ada } = await together(t, "<r/>");
  for (let n = 1; n <= 60; n++) await server.put("doc.xml", `<r n="${n}"/>`);
  await ada.expectText('<r n="60"/>');
  const { open, rows } = history(ada);
  await open();
  await eventually(() => rows.count(), 50);
  await ada.button("Older").click();
  await eventually(() => rows.count(), 11);
  await rows.last().click();
  await ada.page.getByText("This cannot be undone").waitFor();
});

test("all of a vandal's work is undone in one step, which can itself be undone", async (t) => {
  const { server, ada, ben, agreeOn } = await together(t, "<r><a>one</a><b>two</b></r>");
  await server.put("doc.xml", "<r><b>two</b></r>", "Vandal");
  await ben.expectText("<r><b>two</b></r>");
  await ben.typeAfter("two", "!");
  await ben.expectStatus("Saved");
  await server.put("doc.xml", "<r><b>two!</b><spam/></r>", "Vandal");
  await agreeOn("<r><b>two!</b><spam/></r>");

  const { open, rows } = history(ada);
  await open();
  await rows.filter({ hasText: "Vandal" }).last().click();
  await ada.button("Undo all since…").click();
  await inDialog(ada, "Undo all").click();
  await agreeOn("<r><a>one</a><b>two!</b></r>");
  await ada.button("Undo my last change").click();
  await agreeOn("<r><b>two!</b><spam/></r>");
});

test("versions are named, viewed, downloaded and restored", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<p>first</p>");
  const { open, choose } = history(ada);
  await ada.typeAfter("first", " draft");
  await open();
  await ada.button("Versions").click();
  await ada.button("Name the current version…").click();
  await ada.type("Sent to press\n");
  await history(ada).rows.waitFor();
  await ben.typeAfter("draft", ", spoilt");
  await agreeOn("<p>first draft, spoilt</p>");

  await choose("Sent to press");
  assert.equal(await ada.page.getByLabel("XML of this version").innerText(), "<p>first draft</p>");
  await inDialog(ada, "Restore this version").click();
  await agreeOn("<p>first draft</p>");

  await ada.button("Changes").click();
  await choose("Script");
  await ada.button("View this version").click();
  assert.equal(`${await ada.download(inDialog(ada, "Download"))}`, "<p>first</p>");
});
