// The benchmark's input: the public data if COXML_CORPUS is set, or else synthetic input of the same size and
// shape.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { seeded } from "../../tests/support/random.js";

export type Edit = [at: number, removed: number, text: string];

export interface Trace {
  name: string;
  edits: Edit[];
  end: string;
}

const corpus = process.env.COXML_CORPUS;
const WORDS = "the of and to for such funds under section shall be made available by this Act".split(" ");

function recorded(folder: string, name: string): Trace {
  const file = gunzipSync(readFileSync(join(folder, "traces", `${name}.json.gz`)));
  const { txns, endContent }: { txns: { patches: Edit[] }[]; endContent: string } = JSON.parse(`${file}`);
  const plain = (text: string) => text.replace(/[<>&]/g, "_");
  const edits = txns.flatMap(({ patches }) =>
    patches.map(([at, removed, text]): Edit => [at, removed, plain(text)]),
  );
  return { name, edits, end: plain(endContent) };
}

function synthetic(): Trace {
  const random = seeded(1);
  const edits: Edit[] = [];
  let end = "";
  while (edits.length < 250_000) {
    const start = random(end.length + 1);
    const typed = Array.from({ length: 1 + random(12) }, () => `${WORDS[random(WORDS.length)]} `).join("");
    const kept = typed.length - random(typed.length >> 1);
    for (const [index, letter] of [...typed].entries()) edits.push([start + index, 0, letter]);
    for (let at = typed.length - 1; at >= kept; at--) edits.push([start + at, 1, ""]);
    end = end.slice(0, start) + typed.slice(0, kept) + end.slice(start);
  }
  return { name: "made-up typing", edits, end };
}

export function traces(): Trace[] {
  if (!corpus) return [synthetic()];
  return ["automerge-paper", "seph-blog1", "sveltecomponent"].map((name) => recorded(corpus, name));
}

export function largeFile(): { name: string; xml: string } {
  if (corpus)
    return {
      name: "the USLM file",
      xml: readFileSync(join(corpus, "real/uslm-hr2029-enrolled.xml"), "utf8"),
    };
  const random = seeded(1);
  const words = (count: number) => Array.from({ length: count }, () => WORDS[random(WORDS.length)]).join(" ");
  const many = (count: number, make: (index: number) => string) =>
    Array.from({ length: count }, (_, index) => make(index)).join("");
  const section = (n: number) =>
    `<section n="${n}">\n<heading>${words(4)}</heading>\n<content>${words(60)} <i>${words(2)}</i> ${words(20)}</content>\n</section>\n`;
  return {
    name: "a made-up bill",
    xml: `<bill>\n${many(100, () => `<title>\n${many(80, section)}</title>\n`)}</bill>\n`,
  };
}

/** The files in which the two views are compared. */
export function proseFiles(): { name: string; xml: string }[] {
  if (!corpus) return [largeFile()];
  const read = (path: string) => readFileSync(join(corpus, path), "utf8");
  return [
    { name: "Faust", xml: read("real/tei-dracor-faust.xml") },
    { name: "a JATS article on one line", xml: read("schemas/dtd-jats-1.1d3/instances/elife-14093-v1.xml") },
    largeFile(),
  ];
}
