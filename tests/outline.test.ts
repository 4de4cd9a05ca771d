// Editing with the outline, and no angle brackets.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { together, type User } from "./support/user.js";

const LIST = '<r>\n  <a n="1">one</a>\n  <b>two <i>it</i> end</b>\n  <c/>\n</r>';

const row = (user: User, name: string) =>
  user.editor.getByRole("treeitem", { name: new RegExp(`^${name}\\b`) });
const field = (user: User, name: string) => user.editor.getByLabel(name, { exact: true });
const chosen = (user: User) =>
  user.editor.getByRole("treeitem", { selected: true }).locator("code").innerText();

test("the outline and the breadcrumb follow the cursor, and show where a colleague is", async (t) => {
  const { ada, ben } = await together(t, LIST);
  await ada.select("it");
  await eventually(() => chosen(ada), "i");
  const trail = ada.editor
    .getByRole("navigation", { name: "Elements around the cursor" })
    .getByRole("button");
  await eventually(() => trail.allInnerTexts(), ["r", "b", "i"]);
  await row(ben, "b").getByRole("img", { name: "Ada is here" }).waitFor();
  await trail.nth(1).click();
  assert.equal(await ada.selected(), "<b>two <i>it</i> end</b>");
});

test("elements are added, renamed, given attributes and text, and deleted", async (t) => {
  const { ada, agreeOn } = await together(t, LIST);
  await row(ada, "c").click();
  await ada.button("Add an element inside").click();
  await ada.type("note\n");
  await eventually(() => chosen(ada), "note");
  await field(ada, "Text").pressSequentially("1 < 2 & so");
  await field(ada, "New attribute").fill("by");
  await field(ada, "Its value").fill('"Ada"');
  await ada.press("Enter");
  await field(ada, "Name of the element").fill("gloss");
  await ada.press("Enter");
  const gloss = '<c><gloss by="&quot;Ada&quot;">1 &lt; 2 &amp; so</gloss></c>';
  await agreeOn(LIST.replace("<c/>", gloss));

  await row(ada, "a").click();
  await field(ada, "Value of n").fill("2");
  await ada.press("Enter");
  await ada.expectText(/<a n="2">/);
  await ada.button("Remove n").click();
  await row(ada, "b").click();
  await ada.button("Delete the element").click();
  await agreeOn(`<r>\n  <a>one</a>\n  ${gloss}\n</r>`);
});

test("text is typed in the outline while a colleague types in the same sentence", async (t) => {
  const { ada, ben, agreeOn } = await together(t, LIST);
  await row(ada, "b").click();
  await field(ada, "Text after i").click();
  await ada.press("End");
  await Promise.all([ada.type(" of R&D"), ben.typeAfter("</i> ", "the very ")]);
  await agreeOn(LIST.replace(" end", " the very end of R&amp;D"));
});

test("dragging moves an element, beside another or into it", async (t) => {
  const { ada, agreeOn } = await together(t, LIST);
  await row(ada, "c").dragTo(row(ada, "a"), { targetPosition: { x: 60, y: 2 } });
  await agreeOn('<r>\n  <c/>\n  <a n="1">one</a>\n  <b>two <i>it</i> end</b>\n</r>');
  await row(ada, "a").dragTo(row(ada, "c"));
  await agreeOn('<r>\n  <c><a n="1">one</a></c>\n  <b>two <i>it</i> end</b>\n</r>');
});

test("the outline is worked by keyboard alone", async (t) => {
  const { ada, agreeOn } = await together(t, LIST);
  await ada.press("Control+Shift+O");
  for (const key of ["ArrowDown", "ArrowDown", "ArrowRight", "ArrowRight"]) await ada.press(key);
  assert.equal(await chosen(ada), "i");
  await ada.press("Delete");
  await agreeOn(LIST.replace("<i>it</i>", ""));
  await ada.press("Control+z");
  await agreeOn(LIST);
});

test("of thousands of siblings, only those near the cursor are listed", async (t) => {
  const { ada } = await together(
    t,
    `<r>${Array.from({ length: 5000 }, (_, n) => `<e>n${n}.</e>${n % 50 ? "<!--<c>-->\n" : `${"😎".repeat(600)} `}`).join("")}</r>`,
  );
  await ada.select("n4000.");
  await ada.editor.getByRole("treeitem", { name: "e n4000.", selected: true }).waitFor();
  assert.ok((await ada.editor.getByRole("treeitem").count()) < 110);
  await ada.editor.getByRole("treeitem", { name: "Later…" }).click();
  await ada.editor.getByRole("treeitem", { name: "e n4050.", selected: true }).waitFor();
});

test("a blank document gets its first elements from the outline, indented", async (t) => {
  const { ada, agreeOn } = await together(t, "<document>\n  \n</document>");
  for (const name of ["head", "p"]) {
    await ada.button("Add an element after").click();
    await ada.type(`${name}\n`);
    await eventually(() => chosen(ada), name);
  }
  await agreeOn("<document>\n  <head/>\n  <p/>\n</document>");
});
