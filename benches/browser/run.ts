// Compares coxml with its peers in Chromium, and prints a Markdown table. COXML_BINARY names the server, and
// the arguments name the parts to run.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { type Contender, KEY_MS, KEYS, keyInView, keystrokes, opening } from "./editor.js";
import { Environment } from "./environment.js";
import { largeFile, proseFiles, type Trace, traces } from "./inputs.js";

const RUNS = 5;
const KEYSTROKE_RUNS = 3;
const THREADS = 2000;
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

function replay(environment: Environment, who: Contender, { edits, end }: Trace): Promise<number> {
  return environment.inPage(async (page) => {
    await page.goto(`${environment.site}/blank.html`);
    const call = `${who === "coxml" ? "coxml" : "yjs"}(JSON.parse(${JSON.stringify(JSON.stringify(edits))}), "${environment.server.url}")`;
    const { ms, text } = await page.evaluate<{ ms: number; text: string }>(
      `import("/typing.js").then((page) => page.${call})`,
    );
    assert.ok(text === end, `${who} ended with the wrong text`);
    return ms;
  });
}

const file = largeFile();

const PARTS: Record<string, (environment: Environment) => Promise<void>> = {
  async typing(environment) {
    for (const trace of traces()) {
      const { coxml, peer } = await measureBoth(RUNS, (who) => replay(environment, who, trace));
      const [ours, theirs] = [Math.min(...coxml), Math.min(...peer)];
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
    }
  },

  async opening(environment) {
    const { coxml, peer } = await measureBoth(RUNS, (who) => opening(environment, who, file.xml));
    reportRatio(`Opening ${file.name} in the editor`, 2, coxml, peer);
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
      const bodies: Promise<Buffer>[] = [];
      page.on(
        "response",
        (response) => response.url().startsWith(environment.server.url) && bodies.push(response.body()),
      );
      const made = `import("${environment.server.url}/coxml.js").then(({ Doc }) => Doc.fromXml("<a/>").toXml())`;
      assert.equal(await page.evaluate(made), "<a/>");
      const gzipped = (bytes: Buffer) => gzipSync(bytes, { level: 9 }).length;
      const ours = (await Promise.all(bodies)).reduce((sum, body) => sum + gzipped(body), 0);
      const theirs = gzipped(Buffer.from(await (await fetch(`${environment.site}/typing.js`)).arrayBuffer()));
      row(
        "`coxml.js` with its WASM, gzip",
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
