// A closed server: the share dialog, viewers, and revoked links.
import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { eventually } from "./support/eventually.js";
import { Server } from "./support/server.js";
import { User } from "./support/user.js";

async function closedServer(t: TestContext) {
  const server = await Server.start(t, "--login");
  await server.put("doc.xml", "<p>text</p>");
  const [admin, guest] = await Promise.all([User.arrive(t, "Ada"), User.arrive(t, "Ben")]);
  await admin.page.goto(`${server.url}/#token=${server.token}`);
  await admin.page.getByRole("link", { name: "doc.xml" }).click();
  await admin.expectStatus("Saved");

  async function share(rights: string): Promise<string> {
    await admin.button("Share").click();
    await admin.page.getByLabel("Rights").selectOption(rights);
    await admin.page.getByLabel("Expires").selectOption("In a week");
    await admin.button("Create link").click();
    const link = await admin.page.getByRole("textbox", { name: "Link" }).inputValue();
    await admin.page.getByText("expires in 7 days").waitFor();
    await admin.button("Close").click();
    return link;
  }
  return { server, admin, guest, share };
}

test("with no link, a closed server shows nothing", async (t) => {
  const { server, guest } = await closedServer(t);
  await guest.open(server.link("doc.xml"), "This document is private");
  await guest.page.goto(server.url);
  await guest.button("Enter a token").click();
  await guest.type(`${server.token}\n`);
  await guest.page.getByRole("link", { name: "doc.xml" }).waitFor();
});

test("a viewer follows the edits and can make none", async (t) => {
  const { server, admin, guest, share } = await closedServer(t);
  await guest.open(await share("Can view"), "View only");
  assert.equal(guest.page.url(), server.link("doc.xml"));
  await guest.typeAfter("text", "no");
  await guest.press("Control+z");
  await admin.typeAfter("text", " yes");
  await guest.expectText("<p>text yes</p>");
  await guest.button("History").click();
  await guest.page.locator(".history-row").first().click();
  assert.equal(await guest.button("Undo").count(), 0);
  assert.equal(`${await guest.download()}`, "<p>text yes</p>");
});

test("revoking a link stops its open editor, which can still download its unsent work", async (t) => {
  const { server, admin, guest, share } = await closedServer(t);
  await guest.open(await share("Can edit"));
  await guest.reload();
  await guest.typeAfter("text", " sent<unsent");
  await admin.expectText("<p>text sent</p>");
  await admin.button("Share").click();
  await admin.button("Revoke").click();
  await guest.expectStatus("Stopped");
  await guest.type("/>");
  assert.equal(`${await guest.download(guest.button("Download my copy"))}`, "<p>text sent<unsent</p>");
  await eventually(() => server.get("doc.xml"), "<p>text sent</p>");
});
