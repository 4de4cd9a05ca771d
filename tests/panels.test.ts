// XPath, the preview, people, and looking after documents.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { together, type User } from "./support/user.js";

const widthOfDrawing = (user: User) =>
  user.editor.getByAltText("The drawing").evaluate((image: HTMLImageElement) => image.naturalWidth);

test("XPath finds elements, attributes and values, in default and prefixed namespaces", async (t) => {
  const xml =
    '<!DOCTYPE r [<!ENTITY e "<p/>">]><r xmlns="urn:r">&e;<p>one</p><x:p xmlns:x="urn:x" n="2">two</x:p></r>';
  const { ada, ben } = await together(t, xml);
  const search = async (query: string) => {
    await ada.press("Control+Shift+F");
    await ada.page.getByLabel("XPath expression").fill(query);
    await ada.press("Enter");
  };
  await search("//p | //x:p/@n");
  await ada.page.getByText("2 matches").waitFor();
  await ben.typeAfter("one", " more");
  await ada.expectText(/one more/);
  await ada.page.getByRole("button", { name: /^@n/ }).click();
  assert.equal(await ada.selected(), '<x:p xmlns:x="urn:x" n="2">two</x:p>');
  await search("count(//*)");
  await ada.page.getByText("Result: 3").waitFor();
  await search("//[");
  await ada.page.getByText("not a valid XPath").waitFor();
  await search("//undeclared:p");
  await ada.page.getByText("contains unresolvable namespaces").waitFor();
  await search("count(1)");
  await ada.page.getByText("Type conversion failed").waitFor();
});

test("a document that becomes a drawing gets a preview, which follows a colleague's typing", async (t) => {
  const { server, ada, ben } = await together(t, "<p>a</p>");
  assert.equal(await ada.button("Preview").count(), 0);
  await server.put("doc.xml", '<svg xmlns="http://www.w3.org/2000/svg" width="4" height="4"/>');
  await ada.button("Preview").click();
  await ben.expectText(/svg/);
  await ben.typeAfter('width="4', "2");
  await eventually(() => widthOfDrawing(ada), 42);
});

test("a styled or previewed document runs no script and loads nothing", async (t) => {
  const requests: unknown[] = [];
  const outside = createServer((request, response) => response.end(void requests.push(request.url)));
  await once(outside.listen(0, "127.0.0.1"), "listening");
  t.after(() => void outside.close().closeAllConnections());
  const url = `http://127.0.0.1:${(outside.address() as AddressInfo).port}`;
  const script = `<script>fetch("${url}/script")</script>`;
  const { server, ada } = await together(
    t,
    `<html xmlns="http://www.w3.org/1999/xhtml"><head><link rel="stylesheet" href="${url}/link"/>
    <style>@import "${url}/import"; h1 { color: rgb(1, 2, 3); background: url(${url}/css) }</style></head>
    <body>${script}<h1>Hello</h1><img src="${url}/img" onerror="fetch('${url}/onerror')"/><iframe src="${url}/frame"/></body></html>`,
  );
  await ada.show("Styled");
  await eventually(
    () => ada.styled.getByRole("heading").evaluate((h1) => getComputedStyle(h1).color),
    "rgb(1, 2, 3)",
  );
  await server.put(
    "doc.xml",
    `<svg xmlns="http://www.w3.org/2000/svg" width="4">${script}<image href="${url}/image"/></svg>`,
  );
  await ada.button("Preview").click();
  await eventually(() => widthOfDrawing(ada), 4);
  await ada.editor.getByAltText("The drawing").click();
  assert.deepEqual(requests, []);
});

test("one chooses a name, and follows a colleague until taking over", async (t) => {
  const { ada, ben } = await together(t, `<r>\n${"<l/>\n".repeat(500)}<far>away</far></r>`);
  await ben.button("Ben (you): change name").click();
  await ben.type("Benedikt\n");
  await ben.editor.locator(".cm-focused").waitFor();
  await ada.button("Follow Benedikt").click();
  await ben.typeAfter("away", "!");
  await ada.source.getByText("away!").waitFor();
  await ada.source.getByText("away!").click();
  await ada.page.getByText("Following Benedikt").waitFor({ state: "detached" });
  await ben.reload();
  await ada.button("Follow Benedikt").waitFor();
});

test("a document is renamed, duplicated, deleted and restored under a colleague", async (t) => {
  const { server, ada, ben } = await together(t, "<p>text</p>");
  await ada.button("Document").click();
  await ada.page.getByRole("option", { name: "Rename the document" }).click();
  await ada.type("new.xml\n");
  await ben.page.waitForURL(server.link("new.xml"));
  await ben.typeAfter("text", "!");
  await ada.expectText("<p>text!</p>");

  await ada.command("duplicate");
  await ada.press("Enter");
  await eventually(() => server.get("new-copy.xml"), "<p>text!</p>");

  await ada.command("delete the document");
  await ada.button("Delete").click();
  await ben.expectStatus("Stopped");
  await ada.page.goto(server.url);
  await ada.page.getByText("Deleted documents").click();
  await ada.button("Restore").click();
  await ada.page.getByRole("link", { name: "new.xml" }).waitFor();
  await ben.button("Try again").click();
  await ben.expectStatus("Saved");
  await ben.typeAfter("text!", "?");
  await eventually(() => server.get("new.xml"), "<p>text!?</p>");
});
