// Measures opening and typing in the editor, with its default panels, and in bare CodeMirror.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "playwright-core";
import { eventually } from "../../tests/support/eventually.js";
import { LinkProxy } from "../../tests/support/proxy.js";
import type { Environment } from "./environment.js";

export type Contender = "coxml" | "peer";

export const KEYS = "and for the purposes of this section such sums as may be necessary ";
/** A fast typist's pace. */
export const KEY_MS = 100;
const IDLE_MS = 1000;

const VIEW = 'document.querySelector(".cm-content").cmTile.root.view';
const HIGHLIGHTED = ".cm-line span:not(.indent)";
/** A script that resolves `window.shown` to the time just after the first frame that has highlighted text. */
const WATCH = `window.shown = new Promise(function look(done) {
  if (document.querySelector("${HIGHLIGHTED}")) setTimeout(() => done(performance.now()));
  else requestAnimationFrame(() => look(done));
})`;

async function open(environment: Environment, page: Page, who: Contender, name: string): Promise<number> {
  await page.addInitScript(WATCH);
  await page.goto(who === "coxml" ? environment.server.link(name) : `${environment.site}/codemirror.html`, {
    waitUntil: "commit",
  });
  return page.evaluate<number>("shown");
}

async function expectText(page: Page, xml: string): Promise<void> {
  const shown = await page.evaluate(`${VIEW}.state.doc.toString()`);
  assert.ok(shown === xml.replaceAll("\r\n", "\n"), "the editor shows the wrong text");
}

/** Milliseconds from the start of navigation to highlighted text on the screen. */
export function opening(environment: Environment, who: Contender, xml: string): Promise<number> {
  return environment.inPage(async (page) => {
    const ms = await open(environment, page, who, "large.xml");
    await expectText(page, xml);
    return ms;
  });
}

/** A slow mobile link: 1.6 Mbit/s each way, and 150 ms for a round trip. */
const SLOW_LINK = { delayMs: 75, bytesPerSecond: 200_000 };

/** A script that resolves `window.firstText` to the time just after the first frame with any of the document. */
const WATCH_TEXT = `window.firstText = new Promise(function look(done) {
  if (document.querySelector("#first-text pre, ${HIGHLIGHTED}")) setTimeout(() => done(performance.now()));
  else requestAnimationFrame(() => look(done));
})`;

/** Milliseconds from the start of a first visit over a slow link, until there is text and until it can be edited. */
export async function firstVisit(environment: Environment, name: string, xml: string) {
  const { server, lifetime } = environment;
  const link = await LinkProxy.start(lifetime, server.url, SLOW_LINK.delayMs, SLOW_LINK.bytesPerSecond);
  return environment.inPage(async (page) => {
    await page.addInitScript(`${WATCH}; ${WATCH_TEXT}`);
    await page.goto(`${server.link(name)}?view=source`.replace(server.url, link.url), {
      waitUntil: "commit",
    });
    const [text, typing] = await page.evaluate<[number, number]>("Promise.all([firstText, shown])");
    await expectText(page, xml);
    return { text, typing };
  });
}

/** Re-indents a file in the editor, and returns how long that took and its longest task, in milliseconds. */
export async function reindenting(environment: Environment, xml: string, name: string) {
  await environment.server.put(name, xml);
  return environment.inPage(async (page) => {
    await open(environment, page, "coxml", name);
    const untilIdle = await cpuMeter(page);
    await untilIdle();
    await page.evaluate(`tasks = [];
      new PerformanceObserver((list) => tasks.push(...list.getEntries())).observe({ type: "longtask" })`);
    const start = performance.now();
    await page.keyboard.press("Control+Shift+l");
    await page.locator("progress").waitFor();
    await page.locator("progress").waitFor({ state: "detached" });
    const total = performance.now() - start;
    await untilIdle();
    const result = await environment.server.get(name);
    assert.ok(
      result !== xml && result.replace(/\s/g, "") === xml.replace(/\s/g, ""),
      "it changed the wrong text",
    );
    await expectText(page, result);
    return {
      total,
      longest: await page.evaluate<number>("Math.max(50, ...tasks.map((task) => task.duration))"),
    };
  });
}

/** Returns a function that waits until the page is idle, and gives its main thread's total CPU time in ms. */
async function cpuMeter(page: Page): Promise<() => Promise<number>> {
  const session = await page.context().newCDPSession(page);
  await session.send("Performance.enable", { timeDomain: "threadTicks" });
  const read = async () => {
    const { metrics } = await session.send("Performance.getMetrics");
    return 1000 * (metrics.find(({ name }) => name === "TaskDuration")?.value ?? Number.NaN);
  };
  return async () => {
    for (let before = await read(); ; ) {
      await sleep(IDLE_MS);
      const now = await read();
      if (now - before < IDLE_MS / 100) return now;
      before = now;
    }
  };
}

/**
 * A script that runs `type` for each key at a typist's pace, with the variables `key` and `at`, its offset.
 */
function typingScript(start: number, type: string): string {
  return `(async () => {
    for (const [index, key] of [...${JSON.stringify(KEYS)}].entries()) {
      const at = ${start} + index;
      ${type};
      await new Promise((done) => setTimeout(done, ${KEY_MS}));
    }
  })()`;
}

/** Main-thread milliseconds for a key typed in the middle of the file: here, and then by a colleague. */
export async function keystrokes(environment: Environment, who: Contender, xml: string, name: string) {
  const { server } = environment;
  const at = xml.indexOf(" the ", xml.length / 2) + 1;
  const viewOffset = xml.slice(0, at).replaceAll("\r\n", "\n").length;
  const result = xml.slice(0, at) + KEYS + KEYS + xml.slice(at);
  if (who === "coxml") await server.put(name, xml);

  return environment.inPage((page) =>
    environment.inPage(async (colleague) => {
      await colleague.goto(`${environment.site}/blank.html`);
      const connect = `import("${server.url}/coxml.js").then(async (coxml) => { live = await coxml.connect("${server.link(name)}") })`;
      if (who === "coxml") await colleague.evaluate(connect);
      await open(environment, page, who, name);
      await page.evaluate(`${VIEW}.dispatch({ selection: { anchor: ${viewOffset} },
        effects: ${VIEW}.constructor.scrollIntoView(${viewOffset}, { y: "center" }) })`);
      await page.locator(HIGHLIGHTED).first().waitFor();
      const cpuWhenIdle = await cpuMeter(page);

      const start = await cpuWhenIdle();
      for (const key of KEYS) await Promise.all([page.keyboard.press(key), sleep(KEY_MS)]);
      const typed = await cpuWhenIdle();
      const edit = `live.doc.edit(at, at, key);
        const head = live.doc.anchor(at + 1);
        live.setPresence({ selection: { anchor: head, head } })`;
      if (who === "coxml") await colleague.evaluate(typingScript(at, edit));
      else
        await page.evaluate(
          typingScript(viewOffset, `${VIEW}.dispatch({ changes: { from: at, insert: key } })`),
        );
      const received = await cpuWhenIdle();

      await expectText(page, result);
      if (who === "coxml") await eventually(async () => (await server.get(name)) === result, true);
      return { local: (typed - start) / KEYS.length, remote: (received - typed) / KEYS.length };
    }),
  );
}

/** Spreads threads evenly over the words of a document. Every other one is a suggestion. */
async function addThreads({ server }: Environment, name: string, xml: string, count: number): Promise<void> {
  const words = [...xml.matchAll(/(?<=>[^<>&]* )\p{L}{3,}(?= )/gu)];
  for (let number = 0; number < count; number++) {
    const { index: from, 0: word } = words[Math.floor((number * words.length) / count)] as RegExpExecArray;
    const thread = {
      from,
      to: from + word.length,
      text: "Is this right?",
      replacement: number % 2 ? `${word}s` : undefined,
    };
    await server.call("POST", `docs/${name}/threads`, JSON.stringify(thread));
  }
}

/** Main-thread milliseconds for a key that is typed in the middle of the file, in one view. */
export async function keyInView(
  environment: Environment,
  view: "source" | "styled",
  xml: string,
  name: string,
  threads = 0,
) {
  const { server } = environment;
  // The place has to be in running text, and not in a tag or a comment.
  const half = xml.length >> 1;
  const offset =
    half +
    1 +
    (/(?<=<(?:p|l|content)(?: [^<>]*)?>[^<>&]{5,}) (?=\p{L}{3})/u.exec(xml.slice(half))?.index ?? Number.NaN);
  await server.put(name, xml);
  await addThreads(environment, name, xml, threads);
  return environment.inPage(async (page) => {
    await page.goto(`${server.link(name)}?view=${view}`);
    await page.getByRole("textbox", { name: view === "source" ? "XML source" : "Styled view" }).waitFor();
    const anchor = xml.slice(0, offset).replaceAll("\r\n", "\n").length;
    await page.evaluate(`${VIEW}.dispatch({ selection: { anchor: ${anchor} }, scrollIntoView: true })`);
    const cpuWhenIdle = await cpuMeter(page);
    const start = await cpuWhenIdle();
    for (const key of KEYS) await Promise.all([page.keyboard.press(key), sleep(KEY_MS)]);
    const ms = ((await cpuWhenIdle()) - start) / KEYS.length;
    await eventually(
      async () => (await server.get(name)) === xml.slice(0, offset) + KEYS + xml.slice(offset),
      true,
    );
    return ms;
  });
}
