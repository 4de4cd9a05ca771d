// Narrow screens, right-to-left text, and what is kept in sight.

import assert from "node:assert/strict";
import { test } from "node:test";
import type { Locator } from "playwright-core";
import { eventually } from "./support/eventually.js";
import { Server } from "./support/server.js";
import { together, User } from "./support/user.js";

const VERSES = `<lg>\n${Array.from({ length: 300 }, (_, n) => `  <l>verse ${n} is long enough to wrap on a phone.</l>\n`).join("")}</lg>`;

test("on a phone one panel opens at a time, and leaves the cursor in sight", async (t) => {
  const { ada, ben, agreeOn } = await together(t, VERSES);
  await ada.page.setViewportSize({ width: 375, height: 667 });
  await ada.reload();
  const cursorInSight = () =>
    ada.withView((view) => {
      const [cursor, box] = [
        view.coordsAtPos(view.state.selection.main.head),
        view.scrollDOM.getBoundingClientRect(),
      ];
      return cursor !== null && box.top <= cursor.top && cursor.bottom <= box.bottom;
    });
  await ada.typeAfter("verse 200", "a");
  await eventually(cursorInSight, true);
  for (const panel of ["Outline", "History"]) await ada.button(panel).click();
  assert.deepEqual(await ada.editor.getByRole("heading", { level: 2 }).allInnerTexts(), ["History"]);
  await eventually(cursorInSight, true);
  await ben.typeAfter("verse 201", "b");
  await agreeOn(VERSES.replace("200", "200a").replace("201", "201b"));
});

test("a right-to-left sentence ends at its left, between tags in their order, and both can type in it", async (t) => {
  const { ada, ben, agreeOn } = await together(t, "<p>שלום עולם.</p>");
  const lefts = () => ada.withView((view) => [0, 12, 3, 13].map((at) => view.coordsForChar(at)?.left ?? 0));
  const [startTag, fullStop, firstLetter, endTag] = await lefts();
  assert.deepEqual(
    [startTag, fullStop, firstLetter, endTag],
    (await lefts()).sort((a, b) => a - b),
  );
  await Promise.all([ada.typeAfter("שלום", " רב"), ben.typeAfter("עולם.", " כן")]);
  await agreeOn("<p>שלום רב עולם. כן</p>");
});

const TWO_ROWS_PX = 56;

test("side by side, each view scrolls to the cursor that was moved in the other, and the bars fit", async (t) => {
  const { ada } = await together(t, `<TEI>${VERSES}</TEI>`);
  await ada.show("Both");
  await ada.select("verse 250");
  const isInSight = (verse: Element) =>
    verse.getBoundingClientRect().top > 0 && verse.getBoundingClientRect().bottom < innerHeight;
  await eventually(() => ada.styled.getByText("verse 250").evaluate(isInSight), true);
  await ada.styled.getByText("verse 20 is").click();
  await ada.editor.getByText("Line 22,").waitFor();
  await eventually(() => ada.source.getByText("verse 20 is").evaluate(isInSight), true);

  const box = async (locator: Locator) => (await locator.boundingBox()) ?? assert.fail("it is not shown");
  const [toolbar, tags] = [ada.editor.getByLabel("Formatting"), ada.editor.getByLabel("Tags")];
  const menuWidth = (await box(tags)).width;
  await ada.page.setViewportSize({ width: 1000, height: 700 });
  assert.ok((await box(ada.editor.locator("header"))).height < TWO_ROWS_PX, "the top bar is one row");
  for (const width of [1000, 390]) {
    await ada.page.setViewportSize({ width, height: 700 });
    assert.ok((await box(toolbar)).height < TWO_ROWS_PX, `the toolbar is one row at ${width} px`);
    assert.equal((await box(tags)).width, menuWidth);
  }
});

test("a long upload shows how far it is", async (t) => {
  const server = await Server.start(t);
  const ada = await User.arrive(t, "Ada");
  await ada.page.goto(server.url);
  const network = await ada.page.context().newCDPSession(ada.page);
  const limit = (uploadThroughput: number) =>
    network.send("Network.emulateNetworkConditions", {
      offline: false,
      latency: 0,
      downloadThroughput: -1,
      uploadThroughput,
    });
  await network.send("Network.enable");
  await limit(20_000);
  const buffer = Buffer.from(`<p>${"word ".repeat(400_000)}</p>`);
  await ada.page.setInputFiles("#file", { name: "long.xml", mimeType: "text/xml", buffer });
  await eventually(() => ada.page.getByRole("progressbar").getAttribute("value"), /^0\.\d/);
  await limit(-1);
  await ada.expectStatus("Saved");
});
