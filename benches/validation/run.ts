// The processor time of a first verdict: `coxml check` against jing and xmllint, each as a new process.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";

const RUNS = 7;
/** A short command is repeated within a run until it has taken about this long, since the shell counts milliseconds. */
const MIN_RUN_MS = 300;

const [corpus, binary] = [
  process.env.COXML_CORPUS,
  resolve(process.env.COXML_BINARY ?? "target/release/coxml"),
];
if (!corpus) throw new Error("set COXML_CORPUS to the folder of test data");
const at = (path: string) => resolve(corpus, path);

const scratch = mkdtempSync(join(tmpdir(), "coxml-"));
const [header, topic] = [join(scratch, "header.xml"), join(scratch, "topic.dita")];
writeFileSync(
  header,
  `<TEI xmlns="http://www.tei-c.org/ns/1.0"><teiHeader><fileDesc><titleStmt><title>T</title></titleStmt>
  <publicationStmt><p/></publicationStmt><sourceDesc><p/></sourceDesc></fileDesc></teiHeader>
  <text><body><div type="edition"><ab>Text</ab></div></body></text></TEI>`,
);
writeFileSync(topic, '<topic id="t"><title>T</title><body><p>Text</p></body></topic>');

const TEI = "schemas/rng-tei-all-4.8/schema/tei_all.rng";
const DITA = "schemas/dita-1.3";
const CASES: [name: string, schema: string, file: string][] = [
  ["tei_all, a header", TEI, header],
  ["tei_all, Faust", TEI, at("real/tei-dracor-faust.xml")],
  ["tei_all, Kraus's play", TEI, at("real/tei-dracor-kraus-letzte-tage.xml")],
  ["EpiDoc, a header", "projects/isicily/inscriptions/tei-epidoc.rng", header],
  [
    "DocBook 5, a chapter",
    "schemas/rng-docbook-5.0/schema/docbook.rng",
    at("schemas/rng-docbook-5.0/instances/gpsbabel-build.xml"),
  ],
  ["DITA's RELAX NG, a topic", `${DITA}/rng/technicalContent/rng/topic.rng`, topic],
  ["DITA's DTD, a topic", `${DITA}/dtd/technicalContent/dtd/topic.dtd`, topic],
  [
    "JATS's DTD, an article",
    "schemas/dtd-jats-1.1d3/schema/JATS-archivearticle1.dtd",
    at("schemas/dtd-jats-1.1d3/instances/elife-14093-v1.xml"),
  ],
  ["DITA's XSD, a topic", `${DITA}/schema-url/technicalContent/xsd/topic.xsd`, topic],
  [
    "XLIFF's XSD, a file",
    "schemas/xsd-xliff-1.2/schema/xliff-core-1.2-transitional.xsd",
    at("real/xliff-symfony-ja.xml"),
  ],
  ["GPX's XSD, a track", "schemas/xsd-gpx-1.1/schema/gpx11.xsd", at("real/gpx-mojstrovka.xml")],
];

/** The user and system time of a command and its children, in milliseconds. */
function cpuMs(command: string[], repeats: number, catalog: string): number {
  const script = `TIMEFORMAT='%U %S'; time for ((i = 0; i < ${repeats}; i++)); do "$@" &>/dev/null; code=$?; done; exit $code`;
  const env = { ...process.env, XML_CATALOG_FILES: catalog };
  const { stderr, status } = spawnSync("bash", ["-c", script, "bash", ...command], { encoding: "utf8", env });
  if (command[0] === binary && status === 2) throw new Error(`${command.join(" ")} could not check`);
  const [user = 0, system = 0] = stderr.split(" ").map(Number);
  return (1000 * (user + system)) / repeats;
}

function peerOf(schema: string, file: string): string[] {
  if (schema.endsWith(".rng")) return ["jing", ...(schema.includes("dita") ? ["-i"] : []), schema, file];
  const flags = schema.endsWith(".xsd")
    ? ["--schema", schema]
    : file === topic
      ? ["--dtdvalid", schema]
      : ["--valid", "--path", dirname(schema)];
  return ["xmllint", "--nonet", "--noout", ...flags, file];
}

console.log("| Schema and file | coxml | Without Schematron | Peer | coxml ÷ peer |\n|---|---|---|---|---|");
for (const [name, path, file] of CASES) {
  const [schema, catalog] = [at(path), join(dirname(at(path)), "catalog.xml")];
  const own = [binary, "check", "--schema", schema, file];
  const commands = [own, peerOf(schema, file), ...(path.endsWith(".rng") ? [[...own, "--no-rules"]] : [])];
  const repeats = commands.map((command) => Math.ceil(MIN_RUN_MS / Math.max(1, cpuMs(command, 1, catalog))));
  const runs = Array.from({ length: RUNS }, () =>
    commands.map((command, index) => cpuMs(command, repeats[index] ?? 1, catalog)),
  );
  const [coxml = 0, peer = 0, plain] = commands.map(
    (_, index) => runs.map((run) => run[index] ?? 0).sort((a, b) => a - b)[RUNS >> 1],
  );
  const ms = (time: number | undefined) =>
    time === undefined ? "" : `${time.toFixed(time < 20 ? 1 : 0)} ms`;
  console.log(
    `| ${name} | ${ms(coxml)} | ${ms(plain)} | ${commands[1]?.[0]}, ${ms(peer)} | ${(coxml / peer).toFixed(2)} |`,
  );
}
rmSync(scratch, { recursive: true });
