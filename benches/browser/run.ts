// Compares coxml with its peers in Chromium, and prints a Markdown table. COXML_BINARY names the server, and
// the arguments name the parts to run.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { brotliCompressSync } from "node:zlib";
import { bytesToImport } from "../../tests/support/chromium.js";
import {
  type Contender,
  firstVisit,
  KEY_MS,
  KEYS,
  keyInView,
  keystrokes,
  opening,
  reindenting,
} from "./editor.js";
import { Environment } from "./environment.js";
import { largeFile, proseFiles, type Trace, traces } from "./inputs.js";

const RUNS = 5;
const KEYSTROKE_RUNS = 3;
const THREADS = 2000;
/** Release 1 took this long to show Faust on the slow link, which and not the machine decides that time. */
const FIRST_VISIT_OF_RELEASE_1_MS = 4600;
const MAX_TASK_MS = 200;
const MAX_BYTES = 250_000;

const figure = (value: number) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const row = (...cells: string[]) => console.log(`| ${cells.join(" | ")} |`);
const verdict = (met: boolean) => (met ? "Yes" : "**No**");

/** Measures coxml and its peer in turns, so that a busy moment on the machine affects both. */
async function measureBoth<T>(runs: number, measure: (who: Contender, run: number) => Promise<T>) {
  const results: Record<Contender, T[]> = { coxml: [], peer: [] };
  for (let run = 0; run < runs; run++)
    for (const who of ["coxml", "peer"] as const) results[who].push(await measure(who, run));
  return results;
}

function reportRatio(
  work: string,
  maxRatio: number,
  coxml: number[],
  peer: number[],
  peerName = "CodeMirror",
): void {
  const [ours, theirs] = [Math.min(...coxml), Math.min(...peer)];
  const ratio = ours / theirs;
  row(
    work,
    `${figure(ours)} ms`,
    `${peerName} ${figure(theirs)} ms`,
    `${ratio.toFixed(2)} times its time`,
    `At most ${maxRatio}`,
    verdict(ratio <= maxRatio),
  );
}

function replay(environment: Environment, who: Contender, { edits, end }: Trace) {
  return environment.inPage(async (page) => {
    await page.goto(`${environment.site}/blank.html`);
    const call = `${who === "coxml" ? "coxml" : "yjs"}(JSON.parse(${JSON.stringify(JSON.stringify(edits))}), "${environment.server.url}")`;
    const { text, ...times } = await page.evaluate<{ typing: number; loading: number; text: string }>(
      `import("/typing.js").then((page) => page.${call})`,
    );
    assert.ok(text === end, `${who} ended with the wrong text`);
    return times;
  });
}

const file = largeFile();

const PARTS: Record<string, (environment: Environment) => Promise<void>> = {
  async typing(environment) {
    for (const trace of traces()) {
      const { coxml, peer } = await measureBoth(RUNS, (who) => replay(environment, who, trace));
      const best = (work: "typing" | "loading") =>
        [coxml, peer].map((runs) => Math.min(...runs.map((run) => run[work]))) as [number, number];
      const [ours, theirs] = best("typing");
      const work = `\`Doc.edit\`: ${trace.name}, ${trace.edits.length.toLocaleString("en")} edits`;
      const ratio = theirs / ours;
      row(
        work,
        `${figure(ours)} ms`,
        `Yjs ${figure(theirs)} ms`,
        `${ratio.toFixed(2)} times as fast`,
        "At least 3",
        verdict(ratio >= 3),
      );
      const [ourLoad, theirLoad] = best("loading");
      const loadRatio = `${(ourLoad / theirLoad).toFixed(2)} times its time`;
      row("Loading it", `${figure(ourLoad)} ms`, `Yjs ${figure(theirLoad)} ms`, loadRatio, "", "");
    }
  },

  async opening(environment) {
    const { coxml, peer } = await measureBoth(RUNS, (who) => opening(environment, who, file.xml));
    reportRatio(`Opening ${file.name} in the editor`, 2, coxml, peer);
  },

  async visit(environment) {
    const [{ name, xml }] = proseFiles() as [ReturnType<typeof largeFile>];
    await environment.server.put("visited.xml", xml);
    const visits = [];
    for (let run = 0; run < RUNS; run++) visits.push(await firstVisit(environment, "visited.xml", xml));
    const [text, typing] = [visits.map(({ text }) => text), visits.map(({ typing }) => typing)];
    const before = [FIRST_VISIT_OF_RELEASE_1_MS];
    reportRatio(
      `A first visit to ${name} on a slow link, until its text shows`,
      0.5,
      text,
      before,
      "Release 1",
    );
    reportRatio("The same, until it can be edited", 1, typing, before, "Release 1");
  },

  async reindent(environment) {
    const runs = [];
    for (let run = 0; run < KEYSTROKE_RUNS; run++)
      runs.push(await reindenting(environment, file.xml, `indented-${run}.xml`));
    const [{ total, longest }] = runs.sort((a, b) => a.longest - b.longest) as [(typeof runs)[0]];
    row(
      `Re-indenting ${file.name}: the longest task`,
      `${figure(longest)} ms`,
      `All of it ${figure(total)} ms`,
      `${(longest / total).toFixed(2)} of its time`,
      `At most ${MAX_TASK_MS} ms`,
      verdict(longest <= MAX_TASK_MS),
    );
  },

  async keystrokes(environment) {
    const { coxml, peer } = await measureBoth(KEYSTROKE_RUNS, (who, run) =>
      keystrokes(environment, who, file.xml, `typed-${run}.xml`),
    );
    for (const side of ["local", "remote"] as const)
      reportRatio(
        `A ${side} keystroke in ${file.name}`,
        1.5,
        coxml.map((ms) => ms[side]),
        peer.map((ms) => ms[side]),
      );
  },

  async styled(environment) {
    for (const [index, { name, xml }] of proseFiles().entries()) {
      const { coxml, peer } = await measureBoth(KEYSTROKE_RUNS, (who, run) =>
        keyInView(environment, who === "coxml" ? "styled" : "source", xml, `${who}-${index}-${run}.xml`),
      );
      reportRatio(`A key in the styled view of ${name}`, 2, coxml, peer, "The source view");
    }
  },

  async review(environment) {
    const [{ name, xml }] = proseFiles() as [ReturnType<typeof largeFile>];
    for (const view of ["source", "styled"] as const) {
      const { coxml, peer } = await measureBoth(KEYSTROKE_RUNS, (who, run) =>
        keyInView(environment, view, xml, `${who}-${view}-${run}.xml`, who === "coxml" ? THREADS : 0),
      );
      reportRatio(
        `A key in the ${view} view of ${name}, with ${figure(THREADS)} threads`,
        1.2,
        coxml,
        peer,
        "With none",
      );
    }
  },

  size: (environment) =>
    environment.inPage(async (page) => {
      await page.goto(`${environment.site}/blank.html`);
      const ours = await bytesToImport(page, `${environment.server.url}/coxml.js`);
      const theirs = brotliCompressSync(
        await (await fetch(`${environment.site}/typing.js`)).arrayBuffer(),
      ).length;
      row(
        "`coxml.js` with its WASM, as sent with Brotli",
        `${figure(ours / 1000)} KB`,
        `Yjs ${figure(theirs / 1000)} KB`,
        `${(ours / theirs).toFixed(2)} times its size`,
        `At most ${MAX_BYTES / 1000} KB`,
        verdict(ours <= MAX_BYTES),
      );
    }),
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const cleanUps: (() => unknown)[] = [];
try {
  const environment = await Environment.start({ after: (cleanUp) => cleanUps.push(cleanUp) }, file.xml);
  row("Work", "coxml", "Peer", "Ratio", "Target", "Met");
  console.log("|---|--:|--:|--:|---|---|");
  for (const name of chosen) {
    const part = PARTS[name];
    if (!part)
      throw new Error(`there is no part called ${name}: choose from ${Object.keys(PARTS).join(", ")}`);
    await part(environment);
  }
  const yjs = JSON.parse(readFileSync(new URL("node_modules/yjs/package.json", import.meta.url), "utf8"));
  console.log(`
Chromium ${environment.browser.version()} and Yjs ${yjs.version}. Each figure is the best of ${RUNS} runs (keystrokes: ${KEYSTROKE_RUNS}), each in a
new browser profile. The editor is the whole of it, with the outline open and its offline copy on. Its peer is the same
CodeMirror with XML highlighting and nothing else. Opening runs from the start of navigation to the first frame with
highlighted text. A keystroke is all the CPU time of the page's main thread until it is at rest again, over ${KEYS.length} keys
${KEY_MS} ms apart in the middle of the file. A remote one comes through the server with its author's cursor, while the
peer's is dispatched by a timer.`);
} finally {
  for (const cleanUp of cleanUps) await cleanUp();
}
