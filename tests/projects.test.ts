// A project's page, its tree in the editor, pointers between its files, and ill-formed files.
import assert from "node:assert/strict";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { eventually } from "./support/eventually.js";
import { LinkProxy } from "./support/proxy.js";
import { type Files, writeFiles } from "./support/repository.js";
import { Server, scratch } from "./support/server.js";
import { User } from "./support/user.js";

const PIXEL = Buffer.from("R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw==", "base64");
const XI = 'xmlns:xi="http://www.w3.org/2001/XInclude"';
const FILES = {
  "main.xml": `<TEI ${XI}>\n<xi:include href="lists/people.xml"/>\n<p ana="#first #ada">Text</p>\n<p xml:id="first"><ref target="../x.xml"/></p>\n</TEI>`,
  "lists/people.xml":
    '<list>\n<!-- <person xml:id="ada"/> -->\n<person xml:id="ada">Ada Lovelace</person>\n</list>',
  "d/a topic.dita":
    '<topic id="t">\n<p conref="../shared.dita#s/note"/>\n<p conkeyref="common/note"/>\n</topic>',
  "shared.dita": '<topic id="s">\n\n\n<p id="note">A note about &product;</p></topic>',
  "keys.ditamap": '<map><keydef keys="other common" href="shared.dita"/></map>',
  "pictures/dot.gif": PIXEL,
};

async function inProject(t: TestContext, files: Files = FILES) {
  const server = await Server.start(t, writeFiles(join(scratch(t), "book"), files));
  const ada = await User.arrive(t, "Ada");
  const read = async (path: string) =>
    Buffer.from(await (await server.call("GET", `projects/book/files/${path}`)).arrayBuffer());
  return { server, ada, read, link: `${server.url}/p/book` };
}

async function controlClick(user: User, text: string): Promise<void> {
  const { left, top } = await user.withView((view, text: string) => {
    const { left = 0, top = 0 } = view.coordsAtPos(view.state.doc.toString().indexOf(text) + 2) ?? {};
    return { left, top };
  }, text);
  await user.page.keyboard.down("Control");
  await user.page.mouse.click(left, top + 6);
  await user.page.keyboard.up("Control");
}

async function expectPlace(user: User, file: string, line: number): Promise<void> {
  await user.page.getByRole("heading", { name: file }).waitFor();
  await user.page.getByText(`Line ${line},`).waitFor();
}

test("a chosen or dropped folder becomes a project, and what is left out is named", async (t) => {
  const [server, ada] = await Promise.all([Server.start(t), User.arrive(t, "Ada")]);
  const folder = writeFiles(join(scratch(t), "book"), { ...FILES, ".git/config": "", "bad.xml": "<p>" });
  await ada.page.goto(server.url);
  await ada.page.setInputFiles("#folder", folder);
  await eventually(
    () => ada.page.getByRole("status").innerText(),
    /\.git: left out.*bad\.xml: stored as it is/s,
  );

  const input = await ada.page.context().newCDPSession(ada.page);
  const data = { items: [], files: [folder], dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"] as const)
    await input.send("Input.dispatchDragEvent", { type, x: 300, y: 300, data });
  await ada.page.getByRole("link", { name: "Open book-2" }).click();
  await ada.page.getByText("ill-formed").waitFor();
  for (const project of ["book", "book-2"]) {
    for (const [path, content] of Object.entries(FILES)) {
      const answer = await server.call("GET", `projects/${project}/files/${path}`);
      assert.deepEqual(Buffer.from(await answer.arrayBuffer()), Buffer.from(content), path);
    }
  }
  assert.equal(`${(await ada.download(ada.button("Download as a zip"))).subarray(0, 2)}`, "PK");
});

test("files are made, moved, deleted and restored on the page, while a colleague types in one", async (t) => {
  const { ada, link, read } = await inProject(t);
  const ben = await (await User.arrive(t, "Ben")).open(`${link}/lists/people.xml`);
  await ada.page.goto(link);
  await ada.page.getByRole("img", { name: "Ben is here" }).waitFor();
  await ada.button("Actions for lists").click();
  await ada.type("move\n");
  await Promise.all([ada.type("data/lists\n"), ben.typeAfter("Lovelace", ", Countess")]);
  await ben.page.waitForURL(`${link}/data/lists/people.xml`);
  await ben.page.locator('[aria-current="page"][title="data/lists/people.xml"]').waitFor();
  await eventually(async () => `${await read("data/lists/people.xml")}`, /Lovelace, Countess/);

  await ada.button("Last hour").click();
  await eventually(() => ada.page.getByRole("article").innerText(), /people\.xml\s*by Ben/);
  assert.equal(await ada.page.locator("ins").innerText(), ", Countess");
  await ada.page.getByText("Ada moved lists to data/lists").waitFor();

  await ada.button("Actions for data").click();
  await ada.type("delete\n");
  await ben.expectStatus("Stopped");
  await ada.button("Trash").click();
  await ada.page.locator("#tab").getByRole("button", { name: "Restore" }).click();
  await ada.page.getByText("The trash is empty.").waitFor();
  await ben.button("Try again").click();
  await ben.expectStatus("Saved");

  await ada.button("Search").click();
  await ada.type("countess\n");
  await ada.page.getByRole("link", { name: /Countess/ }).click();
  await eventually(() => ada.selected(), "Countess");
  await ada.button("New document").click();
  await ada.type("places.xml\n");
  await ada.page.waitForURL(`${link}/data/lists/places.xml`);
});

test("Ctrl-click follows an XInclude, an id, a conref and a key, and never leaves the project", async (t) => {
  const { ada, link } = await inProject(t);
  for (const [from, text, file, line] of [
    ["main.xml", "#first", "main.xml", 4],
    ["main.xml", "lists/people", "people.xml", 1],
    ["main.xml", "#ada", "people.xml", 3],
    ["d/a topic.dita", "../shared", "shared.dita", 4],
    ["d/a topic.dita", "common/note", "shared.dita", 4],
  ] as const) {
    await ada.open(`${link}/${from}`);
    await controlClick(ada, text);
    await expectPlace(ada, file, line);
  }
  await ada.open(`${link}/main.xml`);
  await controlClick(ada, "../x.xml");
  await ada.page.getByText("../x.xml is outside the project").waitFor();
});

test("completion offers the project's files, and the ids in them", async (t) => {
  const { ada, link } = await inProject(t);
  const complete = async (keys: string, option: string) => {
    await ada.type(keys);
    await ada.page.getByRole("option").filter({ hasText: option }).click();
  };
  await ada.open(`${link}/d/a topic.dita`);
  await ada.select("../shared.dita#s/note");
  await complete("../sh", "../shared.dita");
  await complete("#", "s/note");
  await ada.expectText(FILES["d/a topic.dita"]);
  await ada.open(`${link}/main.xml`);
  await ada.select("../x.xml");
  await complete("#a", "#ada");
  await ada.expectText(/target="#ada"/);
});

test("the styled view loads pictures and style sheets from the project, and nothing else", async (t) => {
  const { ada, link, server } = await inProject(t, {
    "pictures/dot.gif": PIXEL,
    "css/main.css": '@import "more.css"; @import url(/healthz); p { background: url(../pictures/dot.gif) }',
    "css/more.css":
      '@import "main.css"; p { color: rgb(1, 2, 3) } body { background: url(../../../../metrics) }',
    "page.xhtml":
      '<html><head><link rel="stylesheet" href="css/main.css"/></head><body><p>Text<img src="pictures/dot.gif"/><img src="//localhost/x.gif" alt="x"/></p></body></html>',
    "in/article.xml":
      '<!DOCTYPE article SYSTEM "JATS.dtd"><article><p>Text</p><graphic xlink:href="../pictures/dot.gif"/></article>',
  });
  const requests: string[] = [];
  ada.page.on("request", (request) => requests.push(request.url()));
  const widthOfPicture = () =>
    ada.styled
      .locator("img[src]")
      .first()
      .evaluate((image: HTMLImageElement) => image.naturalWidth);
  await ada.open(`${link}/page.xhtml?view=styled`);
  await eventually(widthOfPicture, 1);
  const style = () =>
    ada.styled.locator("p").evaluate((p) => getComputedStyle(p).color + getComputedStyle(p).backgroundImage);
  await eventually(style, /^rgb\(1, 2, 3\)url\("data:image\/gif/);
  await ada.open(`${link}/in/article.xml?view=styled`);
  await eventually(widthOfPicture, 1);
  const isAllowed = (url: string) =>
    /^(data:|\/(p|assets|sw\.js|api\/(session|projects\/book)))/.test(url.replace(server.url, ""));
  assert.deepEqual(
    requests.filter((url) => !isAllowed(url)),
    [],
  );
});

test("an ill-formed file is mended by a click or by hand, and keeps its other bytes", async (t) => {
  const latin1 = (body: string) =>
    Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>\r\n<a>\r\n${body}\r\n</a>`, "latin1");
  const { ada, link, read, server } = await inProject(t, {
    "bad.xml": latin1("<p>café & thé</p>\r\n<p n='1' n='2'/>"),
  });
  await ada.page.goto(`${link}/bad.xml`);
  await ada.page.getByRole("button", { name: /^Line 3/ }).waitFor();
  await ada.button("Write & as &amp;").click();
  await ada.page.getByRole("button", { name: /^Line 4/ }).click();
  assert.equal(await ada.page.locator(".fault-line").innerText(), "<p n='1' n='2'/>");
  await ada.type("o");
  await ada.button("Open as a document").click();
  await ada.page.waitForURL(`${link}/bad.xml`);
  await ada.expectStatus("Saved");
  assert.deepEqual(await read("bad.xml"), latin1("<p>café &amp; thé</p>\r\n<p n='1' on='2'/>"));

  await ada.page.goto(server.url);
  await ada.page.setInputFiles("#file", { name: "lone.xml", mimeType: "text/xml", buffer: latin1("<p>é") });
  await ada.button("Add </p>").click();
  await ada.expectStatus("Saved");
  assert.deepEqual(await ada.download(), latin1("<p>é</p>"));
});

test("a fragment is edited as it is, and a whole document can become one", async (t) => {
  const { ada, link, read } = await inProject(t);
  await ada.open(`${link}/shared.dita`);
  await ada.typeAfter("&product;", " &version;");
  await eventually(async () => `${await read("shared.dita")}`, /about &product; &version;</);
  await ada.open(`${link}/main.xml`);
  await ada.typeAfter("Text", " &product;");
  await ada.expectStatus("Draft");
  await ada.command("allow entities");
  await eventually(async () => `${await read("main.xml")}`, /Text &product;</);

  await ada.button("History").click();
  await ada.editor.locator(".history-row").first().click();
  await ada.button("View this version").click();
  const button = ada.page.getByRole("dialog").getByRole("button", { name: "Download" });
  const [download] = await Promise.all([ada.page.waitForEvent("download"), button.click()]);
  assert.equal(download.suggestedFilename(), "main.xml");
});

test("offline, the files that were opened can be edited, and all their edits are sent on coming back", async (t) => {
  const { ada, server, read } = await inProject(t);
  const proxy = await LinkProxy.start(t, server.url, 30);
  await ada.open(`${proxy.url}/p/book/lists/people.xml`);
  await ada.goToFile("main.xml");
  await ada.page.evaluate(() => navigator.serviceWorker.ready);
  proxy.setOnline(false);
  await ada.page.goto(`${proxy.url}/p/book`);
  await ada.button("lists").click();
  await ada.page.getByRole("link", { name: "people.xml" }).click();
  await ada.expectStatus("Offline");
  await ada.typeAfter("Lovelace", " offline");
  await ada.goToFile("main.xml", "Offline");
  await ada.typeAfter("Text", " offline");
  proxy.setOnline(true);
  await ada.page.evaluate(() => dispatchEvent(new Event("online")));
  for (const path of ["main.xml", "lists/people.xml"])
    await eventually(async () => `${await read(path)}`, / offline</);
});
