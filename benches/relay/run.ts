// Measures relays on loopback and prints Markdown tables: `room`, `crowd`, or by default both.
// It needs Linux, PostgreSQL, `npm ci` in this folder, and 11,000 open files.
import { coxml, hocuspocus } from "./contenders.js";
import { measure } from "./load.js";
import { withPostgres } from "./processes.js";

const row = (...cells: unknown[]) => console.log(`| ${cells.join(" | ")} |`);
const figure = (value: number, unit: string) => `${value.toFixed(1)} ${unit}`;

async function room() {
  row(
    "100 clients in a room, 5 typing",
    "coxml, on disk first",
    "Hocuspocus, storing nothing",
    "Ratio",
    "Target",
    "Met",
  );
  row("---", "--:", "--:", "--:", "---", "---");
  for (const [pace, rate] of [
    ["10 keys a second each", 50],
    ["Flat out", undefined],
  ] as const) {
    const load = { relays: 1, rooms: 1, clients: 100, typists: 5, rate };
    const [ours, theirs] = [await measure(coxml(), load), await measure(hocuspocus, load)];
    const compare = (what: string, key: keyof typeof ours, unit: string, target?: number) => {
      const ratio = ours[key] / theirs[key];
      const verdict = target ? [`under ${target.toFixed(2)}`, ratio < target ? "yes" : "no"] : ["", ""];
      row(
        `${pace}: ${what}`,
        figure(ours[key], unit),
        figure(theirs[key], unit),
        ratio.toFixed(2),
        ...verdict,
      );
    };
    compare("CPU for each delivered update", "cpu", "µs", rate ? 1 : 1 / 3);
    compare("p99 delay", "p99", "ms", 1);
    if (!rate) compare("keys typed", "rate", "a second");
  }
}

async function crowd() {
  const work = "10,000 connections, 1,000 documents";
  row(work, "Keys typed", "Relays' memory for each connection", "Median delay", "p99 delay");
  row("---", "--:", "--:", "--:", "--:");
  const report = async (storage: string, relays: number, ...flags: string[]) => {
    const load = { relays, rooms: 1000, clients: 10, typists: 2, rate: 300 };
    const { rate, memory, median, p99 } = await measure(coxml(...flags), load);
    row(storage, figure(rate, "a second"), figure(memory, "KB"), figure(median, "ms"), figure(p99, "ms"));
  };
  await report("SQLite", 1);
  await withPostgres(async (url) => {
    await report("PostgreSQL, one relay", 1, "--database", url);
    await report("PostgreSQL, two relays", 2, "--database", url);
  });
}

for (const part of [room, crowd].filter(({ name }) => name === (process.argv[2] ?? name))) {
  await part();
  console.log();
}
