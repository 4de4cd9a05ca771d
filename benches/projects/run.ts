// Measures a project of 5,000 files: its import beside `git add`, its page beside that of 50, and its memory.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Browser } from "playwright-core";
import { launchChromium } from "../../tests/support/chromium.js";
import { git, writeFiles } from "../../tests/support/repository.js";
import { ROOT, Server, scratch } from "../../tests/support/server.js";

const [LARGE, SMALL] = [5000, 50];
const FILES_PER_FOLDER = 100;
const [IMPORT_RUNS, PAGE_RUNS] = [3, 9];

const cleanUps: (() => unknown)[] = [];
const lifetime = { after: (cleanUp: () => unknown) => cleanUps.push(cleanUp) };
const corpus = process.env.COXML_CORPUS;

function sources(): string[] {
  if (!corpus) return [readFileSync(join(ROOT, "static/assets/sample.xml"), "utf8")];
  const topics = join(corpus, "projects/dita-ot-docs/topics");
  const names = readdirSync(topics).filter((name) => name.endsWith(".dita"));
  return names.sort().map((name) => readFileSync(join(topics, name), "utf8"));
}

/** Each file differs from all others, or git would store only a few. */
function makeFolder(files: number, pathOf: (index: number) => string): string {
  const texts = sources();
  const file = (index: number) => [pathOf(index), `${texts[index % texts.length]}<!-- ${index} -->\n`];
  const all = Object.fromEntries(Array.from({ length: files }, (_, index) => file(index)));
  return writeFiles(join(scratch(lifetime), "book"), all);
}

async function timed<T>(work: () => T | Promise<T>): Promise<[number, T]> {
  const start = performance.now();
  const result = await work();
  return [performance.now() - start, result];
}

async function metric(server: Server, name: string): Promise<number> {
  return Number(
    new RegExp(`^coxml_${name} (.*)`, "m").exec(await (await fetch(`${server.url}/metrics`)).text())?.[1],
  );
}

/** The time from the start of navigation to the frame that shows the tree, in a new profile. */
async function openPage(browser: Browser, server: Server): Promise<number> {
  const page = await browser.newPage();
  await page.addInitScript(`window.shown = new Promise((done) => {
    const check = () => document.querySelector(".file-tree li") ? setTimeout(() => done(performance.now())) : requestAnimationFrame(check);
    check();
  })`);
  await page.goto(`${server.url}/p/book`);
  return page.evaluate<number>("shown").finally(() => page.close());
}

const row = (...cells: string[]) => console.log(`| ${cells.join(" | ")} |`);
const milliseconds = (time: number) => `${Math.round(time).toLocaleString("en")} ms`;

function compare(work: string, ours: number[], peer: string, theirs: number[], goal: number): void {
  const [best, other] = [Math.min(...ours), Math.min(...theirs)];
  row(
    work,
    milliseconds(best),
    `${peer} ${milliseconds(other)}`,
    (best / other).toFixed(2),
    `${goal}`,
    best / other <= goal ? "yes" : "**no**",
  );
}

const nested = (index: number) => `part-${Math.floor(index / FILES_PER_FOLDER)}/${index}.dita`;

async function measureImport(): Promise<void> {
  const [adds, imports, checkouts]: [number[], number[], number[]] = [[], [], []];
  for (let run = 0; run < IMPORT_RUNS; run++) {
    const folder = makeFolder(LARGE, nested);
    git(folder, "init");
    adds.push((await timed(() => git(folder, "add", "--all")))[0]);
    git(folder, "commit", "--quiet", "-m", "Start");
    for (const [times, ...flags] of [[imports], [checkouts, "--checkout"]] as [number[], ...string[]][]) {
      const [time, server] = await timed(() => Server.start(lifetime, ...flags, folder));
      assert.equal(
        await server.get(`book/${nested(LARGE - 1)}`),
        readFileSync(join(folder, nested(LARGE - 1)), "utf8"),
      );
      times.push(time);
      await server.kill();
    }
  }
  compare("`coxml serve DIR`, until it listens", imports, "`git add`", adds, 10);
  compare("The same with `--checkout`", checkouts, "`git add`", adds, 10);
}

async function measurePage(
  browser: Browser,
  layout: string,
  pathOf: (index: number) => string,
): Promise<Server> {
  const large = await Server.start(lifetime, makeFolder(LARGE, pathOf));
  const small = await Server.start(lifetime, makeFolder(SMALL, pathOf));
  const [ours, theirs]: [number[], number[]] = [[], []];
  for (let run = 0; run < PAGE_RUNS; run++) {
    ours.push(await openPage(browser, large));
    theirs.push(await openPage(browser, small));
  }
  compare(`Opening its page, ${layout}`, ours, `${SMALL} files`, theirs, 1.2);
  return large;
}

try {
  const browser = await launchChromium();
  lifetime.after(() => browser.close());
  row("Work", "coxml", "Peer", "Ratio", "Goal", "Met");
  console.log("|---|--:|--:|--:|--:|---|");
  await measureImport();
  await measurePage(browser, "all in one folder", (index) => `${index}.dita`);
  const server = await measurePage(browser, `${FILES_PER_FOLDER} to a folder`, nested);

  const [searchTime] = await timed(async () => {
    for (let after: string | null = ""; after !== null; )
      after = (
        await (await server.call("GET", `projects/book/search?q=nowhere+at+all&after=${after}`)).json()
      ).next;
  });
  await (await server.call("GET", "projects/book/zip")).arrayBuffer();
  const page = await browser.newPage();
  await page.goto(`${server.url}/p/book/${nested(0)}`);
  await page.getByText("Saved").waitFor();
  console.log(`
After a search of every file (${milliseconds(searchTime)}), a zip of them all and opening one in the editor, the number of documents in
memory is ${await metric(server, "documents_loaded")}. The files are numbered copies of ${corpus ? "the topics of dita-ot/docs" : "the sample"}. Each time is the best of ${IMPORT_RUNS} runs (pages: ${PAGE_RUNS}).
A page's runs from the start of navigation to the frame that shows the tree, in a new browser profile.`);
} finally {
  for (const cleanUp of cleanUps) await cleanUp();
}
