// From a clone to a pushed commit, in the browser.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { LinkProxy } from "./support/proxy.js";
import { git, Repository, writeFiles } from "./support/repository.js";
import { Server } from "./support/server.js";
import { User } from "./support/user.js";

const CORPUS = process.env.COXML_CORPUS;
const skip = !CORPUS && "COXML_CORPUS is not set";

test("two invited people edit three files of dita-ot-docs during a pull, and the commit is just their edits", {
  skip,
}, async (t) => {
  const repository = new Repository(t, (folder) =>
    cpSync(join(`${CORPUS}`, "projects/dita-ot-docs"), folder, { recursive: true }),
  );
  const server = await Server.start(t, "--login", "--checkout", repository.own);
  const lead = await User.arrive(t, "Lead");
  await lead.page.goto(`${server.url}/#token=${server.token}`);
  await lead.page.getByRole("link", { name: "book" }).click();
  await lead.button("Share").click();
  await lead.button("Create link").click();
  const link = await lead.page.getByRole("textbox", { name: "Link" }).inputValue();
  await lead.button("Close").click();

  const invite = async (name: string) => {
    const [user, proxy] = [await User.arrive(t, name), await LinkProxy.start(t, server.url, 30)];
    await user.page.goto(link.replace(server.url, proxy.url));
    await user.button("topics").waitFor();
    await user.page.goto(proxy.url);
    await user.page.getByRole("link", { name: "book" }).click();
    await user.button("topics").waitFor();
    return user;
  };
  const [ada, ben] = [await invite("Ada"), await invite("Ben")];
  const [command, index, map] = ["topics/using-dita-command.dita", "index.dita", "site.ditamap"] as const;
  const expected = Object.fromEntries([command, index, map].map((path) => [path, repository.read(path)]));
  const edit = async (user: User, path: string, after: string, keys: string) => {
    await user.select(after, "after");
    await user.type(keys, 25);
    expected[path] = `${expected[path]}`.replace(after, after + keys);
  };

  await ada.goToFile(index);
  await edit(ada, index, "<title>", "The ");
  await ada.goToFile(command);
  await ben.goToFile(map);
  await edit(ben, map, "<title>", "Site: ");
  await ben.goToFile(command);
  await lead.page.getByRole("list", { name: "Who is here" }).getByText(`Ben is in ${command}`).waitFor();

  const pulled = (text: string) => text.replace("no graphical user interface", "no windows");
  repository.colleaguePushes({ [command]: pulled(`${expected[command]}`) });
  await lead.button("Git").click();
  await Promise.all([
    edit(ada, command, "You can publish output", " of every kind, as often as you like,"),
    edit(ben, command, "Open a terminal window", " (any will do, even a very small one)"),
    lead.button("Pull").click(),
  ]);
  await lead.page.getByText("Pulled changes to 1 file.").waitFor();
  expected[command] = pulled(`${expected[command]}`);
  for (const user of [ada, ben]) {
    await user.expectText(`${expected[command]}`);
    await user.expectStatus("Saved");
  }

  await lead.page.getByText("Credits Ada and Ben").waitFor();
  await lead.page.getByLabel("Commit message").fill("Polish the first build");
  await lead.button("Commit").click();
  await lead.page.getByText(/Committed 3 files/).waitFor();
  await lead.button("Push").click();
  await lead.page.getByText("Pushed.").waitFor();

  git(writeFiles(repository.colleagues, expected), "add", "--all");
  assert.equal(git(repository.origin, "rev-parse", "main^{tree}"), git(repository.colleagues, "write-tree"));
  assert.equal(git(repository.origin, "rev-parse", "main^"), git(repository.colleagues, "rev-parse", "HEAD"));
  assert.match(
    git(repository.origin, "log", "-1"),
    /Polish the first build\s+Co-authored-by: Ada .*\s+Co-authored-by: Ben /,
  );
  assert.equal(git(repository.own, "status", "--porcelain", "--ignored"), "");
});

test("a pull's conflicts show both texts in the editor, and either can be chosen", async (t) => {
  const xml = (n: string, word: string) => `<a n="${n}">\r\n<p>one</p>\r\n<p>two ${word} four</p>\r\n</a>`;
  const repository = new Repository(t, (folder) => writeFiles(folder, { "a.xml": xml("1", "three") }));
  const server = await Server.start(t, "--checkout", repository.own);
  const ada = await (await User.arrive(t, "Ada")).open(`${server.url}/p/book/a.xml`);
  await server.put("book/a.xml", xml("2", "drei"));
  repository.colleaguePushes({ "a.xml": xml("3", "trois") });
  await server.call("POST", "projects/book/pull");

  const lead = await User.arrive(t, "Lead");
  await lead.page.goto(`${server.url}/p/book`);
  await lead.button("Git").click();
  await lead.page.getByRole("button", { name: "Push" }).click();
  await lead.page.getByRole("dialog").getByRole("link", { name: "a.xml" }).waitFor();
  await lead.page.getByRole("button", { name: "Cancel" }).click();
  await lead.page.getByText("Nothing was pushed.").waitFor();

  const side = (name: string, hasText: string) => ada.page.getByRole("group", { name }).filter({ hasText });
  assert.equal(await side("Written here", "drei").locator("mark").innerText(), "drei");
  await side("From the pull", "trois").getByRole("button").click();
  await side("From the pull", "3").waitFor();
  await side("Written here", "2").getByRole("button").click();
  await eventually(() => ada.page.getByRole("alert").count(), 0);
  await eventually(async () => repository.read("a.xml"), xml("2", "trois"));
  await ada.editor.locator(".cm-focused").waitFor();

  await ada.typeAfter("four", "!");
  await eventually(async () => repository.read("a.xml"), xml("2", "trois").replace("four", "four!"));
  repository.colleaguePushes({ "a.xml": '<a n="3">\r\n<p>one</p>\r\n</a>' });
  await server.call("POST", "projects/book/pull");
  await side("From the pull", "in the text").waitFor();
  await side("Written here", "four!").getByRole("button").click();
  await eventually(() => ada.page.getByRole("alert").count(), 0);
  await eventually(async () => repository.read("a.xml"), xml("2", "trois").replace("four", "four!"));
});
