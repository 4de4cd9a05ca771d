// The examples, as their users get them: from the packed tarball, outside the checkout.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, join } from "node:path";
import { type TestContext, test } from "node:test";
import { promisify } from "node:util";
import { bytesToImport } from "./support/chromium.js";
import { eventually } from "./support/eventually.js";
import { ROOT, Server, scratch } from "./support/server.js";
import { User } from "./support/user.js";

const SIZE_CEILING = 400_000;
const POEM = "<lg><l>one</l><l>two</l></lg>";
const TYPES: Record<string, string> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".wasm": "application/wasm",
};

async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(program, args, { cwd })).stdout.trim();
}

async function install(t: TestContext, example: string): Promise<string> {
  const folder = scratch(t);
  cpSync(join(ROOT, "examples", example), folder, { recursive: true });
  const tarball = await run(
    ROOT,
    "npm",
    "pack",
    "--silent",
    "--workspace=web-client",
    `--pack-destination=${folder}`,
  );
  await run(
    folder,
    "npm",
    "install",
    "--no-audit",
    "--no-fund",
    "--ignore-scripts",
    "--prefer-offline",
    `./${tarball}`,
  );
  return folder;
}

/** Someone else's site, and a coxml server that allows it. */
async function host(t: TestContext, folder: string): Promise<{ site: string; server: Server }> {
  const files = createServer((request, response) => {
    const file = join(
      folder,
      new URL(`${request.url}`, "http://site").pathname.replace(/\/$/, "/index.html"),
    );
    if (!existsSync(file)) response.writeHead(404).end();
    else
      response
        .writeHead(200, { "Content-Type": TYPES[extname(file)] ?? "text/plain" })
        .end(readFileSync(file));
  });
  await once(files.listen(0, "127.0.0.1"), "listening");
  t.after(() => void files.close().closeAllConnections());
  const site = `http://127.0.0.1:${(files.address() as AddressInfo).port}`;
  const server = await Server.start(t, "--allow-origin", site);
  await server.put("sample.xml", POEM);
  return { site, server };
}

test("a plain page on another origin holds two editors, from one script tag", async (t) => {
  const folder = scratch(t);
  const { site, server } = await host(t, folder);
  const html = readFileSync(join(ROOT, "examples/plain/index.html"), "utf8");
  writeFileSync(join(folder, "index.html"), html.replaceAll("http://127.0.0.1:8080", server.url));
  const { page } = await User.arrive(t, "Ada");
  await page.goto(site);
  const [odo, hild] = [0, 1].map((index) => new User(page, page.locator("coxml-editor").nth(index))) as [
    User,
    User,
  ];
  await Promise.all([odo.expectStatus("Saved"), hild.expectStatus("Saved")]);
  await odo.typeAfter("one", "<lb/>");
  await hild.typeAfter("two", "!");
  await odo.expectText("<lg><l>one<lb/></l><l>two!</l></lg>");
  assert.deepEqual(await odo.editor.locator(".cm-peer-caret").allInnerTexts(), ["Hild"]);
  assert.equal(`${await hild.download()}`, "<lg><l>one<lb/></l><l>two!</l></lg>");
  assert.equal(await page.title(), "Two editors in a plain page");

  const stranger = await page.context().newPage();
  await stranger.goto(site);
  const closed = await Server.start(t);
  await stranger
    .locator("coxml-editor")
    .first()
    .evaluate((element, link) => element.setAttribute("src", link), closed.link("sample.xml"));
  await stranger.getByText(`--allow-origin ${site}`).waitFor();
  await stranger.close();

  await server.call("PUT", "schemas/lg.dtd", "<!ELEMENT lg (l+)><!ELEMENT l (#PCDATA)>");
  await odo.button("Schema").click();
  await odo.editor.getByLabel("Check against").selectOption("lg.dtd");
  await hild.button("2 errors").waitFor();
  await page.addStyleTag({ content: "coxml-editor { color-scheme: dark }" });
  assert.equal(await odo.source.evaluate((source) => getComputedStyle(source).colorScheme), "dark");

  await server.put("other.xml", "<other/>");
  await hild.editor.evaluate((element, link) => element.setAttribute("src", link), server.link("other.xml"));
  await hild.expectText("<other/>");
  await eventually(() => odo.editor.locator(".cm-peer-caret").count(), 0);

  const xml = await page.evaluate(
    `import("${server.url}/coxml.js").then(({ Doc }) => Doc.fromXml("<a/>").toXml())`,
  );
  assert.equal(xml, "<a/>");
});

test("the element works under the strictest policy that the docs allow a host", async (t) => {
  const folder = scratch(t);
  const { site, server } = await host(t, folder);
  await server.put("dot.svg", '<svg xmlns="http://www.w3.org/2000/svg">\n  <circle r="9"/>\n</svg>');
  const policy = `default-src 'none'; script-src ${server.url} 'wasm-unsafe-eval'; img-src blob:;
    connect-src ${server.url} ${server.url.replace("http", "ws")}`;
  writeFileSync(
    join(folder, "index.html"),
    `<!doctype html><meta http-equiv="Content-Security-Policy" content="${policy}">
    <script type="module" src="${server.url}/coxml-editor.js"></script>
    <coxml-editor src="${server.link("dot.svg")}"></coxml-editor>`,
  );
  const { page } = await User.arrive(t, "Ada");
  const odo = await new User(page, page.locator("coxml-editor")).open(site);
  await odo.typeAfter('r="9', "0");
  await odo.button("Preview").click();
  const picture = odo.editor.getByAltText("The drawing");
  await eventually(() => picture.evaluate((image: HTMLImageElement) => image.naturalWidth > 0), true);
  await eventually(() => server.get("dot.svg"), /r="90"/);

  await server.put("a.dita", "<topic><title>One two</title></topic>");
  await odo.editor.evaluate(
    (editor, link) => editor.setAttribute("src", link),
    `${server.link("a.dita")}?view=styled`,
  );
  await odo.styled.getByRole("heading").click();
  await odo.press("End");
  await odo.press("ArrowLeft", 4);
  await odo.type(" and");
  await odo.press("Shift+Home");
  await odo.press("Control+i");
  await eventually(() => server.get("a.dita"), "<topic><title><i>One and</i> two</title></topic>");
});

test("a Vite app type-checks, builds, and uses the element and the CodeMirror extension", async (t) => {
  const folder = await install(t, "vite");
  await run(folder, "npm", "run", "build");
  const { site, server } = await host(t, join(folder, "dist"));
  const { page } = await User.arrive(t, "Ada");
  const odo = await new User(page, page.locator("coxml-editor")).open(
    `${site}/?doc=${server.link("sample.xml")}`,
  );
  const own = page.locator("#own").getByRole("textbox");
  await own.press("End");
  for (const key of [...Array("</l></lg>".length).fill("ArrowLeft"), ...Array(3).fill("Shift+ArrowLeft")])
    await own.press(key);
  await odo.typeAfter("one", "!");
  await eventually(() => own.innerText(), /one!/);
  await own.pressSequentially("<b>2");
  await odo.expectText("<lg><l>one!</l><l><b>2</b></l></lg>");
  await eventually(() => page.locator("output").innerText(), "saved");
});

test("a Node script edits a document that a browser has open, and then exits", async (t) => {
  const folder = await install(t, "node");
  const server = await Server.start(t);
  await server.put("sample.xml", POEM);
  const ada = await (await User.arrive(t, "Ada")).open(server.link("sample.xml"));
  const [output] = await Promise.all([
    run(folder, "node", "number-lines.js", server.link("sample.xml")),
    ada.typeAfter("two", " and three"),
  ]);
  assert.equal(output, "Numbered 2 lines.");
  await ada.expectText('<lg><l n="1">one</l><l n="2">two and three</l></lg>');
});

// A guard against growth. The aim of 250 kB is missed, as the browser benchmark reports.
test("coxml.js with all that it loads has not grown past its ceiling, as it is sent", async (t) => {
  const folder = scratch(t);
  writeFileSync(join(folder, "index.html"), "<!doctype html>");
  const { site, server } = await host(t, folder);
  const { page } = await User.arrive(t, "Ada");
  await page.goto(site);
  const size = await bytesToImport(page, `${server.url}/coxml.js`);
  t.diagnostic(`${size} bytes`);
  assert.ok(size > 50_000 && size <= SIZE_CEILING, `${size} bytes`);
});
