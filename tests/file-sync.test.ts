// `coxml sync` beside a live browser.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { BINARY, Server, scratch } from "./support/server.js";
import { User } from "./support/user.js";

const poem = (first: string, second: string) =>
  `<poem>\r\n  <l>Roses${first}</l><l>Violets${second}</l>\r\n</poem>\r\n`;

test("a file is saved again and again while a browser types in the same line", async (t) => {
  const server = await Server.start(t);
  await server.put("poem.xml", poem("", ""));
  const ben = await (await User.arrive(t, "Ben")).open(server.link("poem.xml"));
  const file = join(scratch(t), "poem.xml");
  const read = () => readFileSync(file, "utf8");
  const sync = spawn(BINARY, ["sync", file, server.link("poem.xml"), "--author", "Ada"], { stdio: "ignore" });
  t.after(() => sync.kill("SIGKILL"));
  await eventually(read, poem("", ""));

  let [saved, typed, buffer] = ["", "", read()];
  await ben.select("Violets", "after");
  for (const [round, word] of ["are", "red", "and", "<hi>thorny</hi>", "in", "June"].entries()) {
    saved += ` ${word}`;
    const keys = ` blue${round} <b>très</b>`;
    typed += keys;
    const typing = ben.type(keys);
    await eventually(read, new RegExp(`blue${round}`));
    // The buffer is reloaded in some rounds only, and the save is by rename in some only.
    buffer = (round % 3 === 2 ? read() : buffer).replace("</l>", ` ${word}</l>`);
    writeFileSync(round % 2 ? `${file}~` : file, buffer);
    if (round % 2) renameSync(`${file}~`, file);
    await Promise.all([typing, ben.expectText(new RegExp(`Roses${saved}</l>`))]);
  }

  await eventually(read, poem(saved, typed));
  await ben.expectText(poem(saved, typed).replaceAll("\r", ""));
  assert.equal(await server.get("poem.xml"), poem(saved, typed));
  sync.kill("SIGTERM");
  assert.deepEqual(await once(sync, "exit"), [0, null]);
});
