import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import axe from "axe-core";
import { Repository, writeFiles } from "./support/repository.js";
import { ROOT, Server } from "./support/server.js";
import { together, User } from "./support/user.js";

async function audit({ page }: User, screen: string): Promise<void> {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate<axe.AxeResults>("axe.run({ iframes: false, preload: false })");
  const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
  const found = serious.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => [id, html, failureSummary]),
  );
  assert.deepEqual(found, [], screen);
  assert.ok(
    await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth),
    `${screen} is too wide`,
  );
}

for (const [colorScheme, width] of [
  ["light", 1280],
  ["dark", 375],
] as const) {
  test(`axe finds nothing serious on any screen, ${colorScheme} and ${width} wide`, async (t) => {
    const { server, ada, ben } = await together(t, readFileSync(join(ROOT, "static/assets/sample.xml")));
    await ada.page.emulateMedia({ colorScheme });
    await ada.page.setViewportSize({ width, height: 720 });
    await ben.typeAfter("The Margin", " שלום");
    await ada.typeAfter("Born", "<dra");
    await ada.expectText(/שלום/);
    await server.call("PUT", "schemas/list.dtd", readFileSync(join(ROOT, "tests/schemas/list.dtd")));
    await server.call("PUT", "docs/doc.xml/schema", '{"path": "list.dtd"}');
    await ben.select("The Margin");
    await ben.press("Control+Alt+m");
    await ben.type("Why?\n");
    await ben.button("Suggesting").click();
    await ben.typeAfter("שלום", " again");
    await ada.editor.locator(".source ins.proposal").waitFor();
    await audit(ada, "source and outline");
    for (const panel of ["Review", "XPath", "Schema", "History"]) {
      await ada.button(panel).click();
      if (panel === "Schema")
        await ada.page.getByRole("list", { name: "Errors" }).getByRole("button").first().waitFor();
      if (panel === "History") await ada.page.locator(".history-row").first().click();
      await audit(ada, panel);
    }
    await ada.button("Find and replace").click();
    await ada.button("Commands").click();
    await audit(ada, "palette");
    await ada.type("wrap\n");
    await audit(ada, "dialog");
    await ada.press("Escape");
    await ada.show("Styled");
    await audit(ada, "styled view");
    await ada.button("Find and replace").click();
    await ada.type("the");
    await ada.editor.getByLabel("Tags").selectOption("Names");
    await ada.button("Attributes").click();
    await audit(ada, "styled view with names, find and attributes");
    const blocks =
      "<ul><li>a <xref href='b'>b</xref><fn>c</fn></li></ul><note>d<!--e--></note><simpletable><sthead><stentry>f</stentry></sthead><strow><stentry>g</stentry></strow></simpletable>";
    await server.put(
      "a.dita",
      `<topic><title>A</title><prolog><author>B</author></prolog><body>${blocks}</body></topic>`,
    );
    await ada.open(`${server.link("a.dita")}?view=styled`);
    await ada.styled.waitFor();
    await audit(ada, "styled lists and tables");
    await server.put("a.svg", '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 4 1"/>');
    await ada.open(server.link("a.svg"));
    await ada.button("Preview").click();
    await audit(ada, "Preview");
    await ada.page.goto(server.url);
    await ada.page.getByRole("link", { name: "doc.xml" }).waitFor();
    await audit(ada, "start page");
  });

  test(`nor on a project's screens, ${colorScheme} and ${width} wide`, async (t) => {
    const files = { "in/a.xml": '<p n="1">one</p>', "bad.xml": "<p>a & b</p>" };
    const repository = new Repository(t, (folder) => writeFiles(folder, files));
    const server = await Server.start(t, "--checkout", repository.own);
    await server.put("book/in/a.xml", '<p n="2">two</p>');
    repository.colleaguePushes({ "in/a.xml": '<p n="3">one</p>' });
    await server.call("POST", "projects/book/pull");
    const ada = await User.arrive(t, "Ada", { colorScheme, viewport: { width, height: 720 } });
    await ada.open(`${server.url}/p/book/in/a.xml`);
    if (width < 720) await ada.button("Files").click();
    await ada.button("Keep as it is").waitFor();
    await ada.page.getByText("1 conflict").waitFor();
    await audit(ada, "tree and conflict");
    for (const [query, text] of [
      ["", "Script"],
      ["tab=Search&q=two", "1 match"],
      ["tab=Git", "1 file to commit"],
      ["path=bad.xml", "Line 1"],
    ]) {
      await ada.page.goto(`${server.url}/p/book?${query}`);
      await ada.page.getByText(`${text}`).waitFor();
      await audit(ada, `project's page ${query}`);
    }
  });
}
