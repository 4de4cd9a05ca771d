// Bundles the npm package into dist/, and what the server serves into site/NAME. Run by `cargo xtask web`.
import { createHash } from "node:crypto";
import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import { build } from "esbuild";

const site = `site/${process.argv[2]}`;
const common = {
  bundle: true,
  format: "esm",
  target: "es2022",
  loader: { ".css": "text" },
  logLevel: "warning",
};

async function bundlePackage() {
  rmSync("dist", { recursive: true, force: true });
  const entryPoints = ["index", "element", "codemirror", "platform/browser", "platform/node"];
  await build({
    ...common,
    entryPoints: entryPoints.map((name) => `src/${name}.ts`),
    outdir: "dist",
    splitting: true,
    packages: "external",
    external: ["#platform"],
  });
  cpSync("generated/core_bg.wasm", "dist/platform/coxml.wasm");
  for (const licence of ["LICENSE-APACHE", "LICENSE-MIT"]) cpSync(`../${licence}`, `dist/${licence}`);
}

const browser = { ...common, minify: true, conditions: ["coxml-source"] };

/** Everything that the site is built from. Hashing its output is not possible, since that names the version. */
const SOURCES = ["src", "generated", "../static", "bundle.js", "../package-lock.json"];

/** A file, or all the files under a folder. */
function filesIn(path) {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesIn(`${path}/${name}`));
}

const hash = createHash("sha256");
for (const path of SOURCES.flatMap(filesIn)) hash.update(path).update(readFileSync(path));
/**
 * The folder of this version's scripts, styles and WASM. They find each other by relative URLs, so a page
 * never gets files of two versions.
 */
const versioned = `assets/${hash.digest("hex").slice(0, 16)}`;

/** Bundles into the site's assets, and resolves to esbuild's description of each output file, by path. */
async function bundleAssets(entryPoints) {
  const { metafile } = await build({
    ...browser,
    entryPoints,
    outdir: `${site}/${versioned}`,
    splitting: true,
    metafile: true,
  });
  return metafile.outputs;
}

async function bundleSite() {
  rmSync(site, { recursive: true, force: true });
  // The editor's page is bundled by itself, because shared chunks would cost it several more requests.
  const editor = await bundleAssets({ "editor-page": "src/pages/editor.ts" });
  await bundleAssets({ "first-text": "src/pages/first-text.ts" });
  await bundleAssets({
    "start-page": "src/pages/start/index.ts",
    "project-page": "src/pages/project/index.ts",
  });
  await build({
    entryPoints: ["../static/styles/start.css", "../static/styles/project.css"],
    outdir: `${site}/${versioned}`,
    bundle: true,
    minify: true,
  });
  cpSync("generated/core_bg.wasm", `${site}/${versioned}/coxml.wasm`);
  cpSync("../static/assets", `${site}/assets`, { recursive: true });
  // Preload the chunks that connect, or the browser would learn of them a round trip later. The rest of the editor is
  // left to load during the WebSocket's handshake, so that on a slow link it does not hold up the WASM.
  const needed = new Set(
    Object.keys(editor).filter((path) => editor[path].entryPoint === "src/pages/editor.ts"),
  );
  for (const chunk of needed)
    for (const { path, kind } of editor[chunk].imports) if (kind === "import-statement") needed.add(path);
  const preloads = [...needed]
    .slice(1)
    .map((path) => `<link rel="modulepreload" href="..${path.slice(site.length)}">`);
  writePage("index.html", "");
  writePage("project.html", "");
  writePage("editor.html", preloads.join(""));
  await bundleServiceWorker();

  // These are for other people's pages. They are bundled after the service worker, so it does not cache them.
  await bundleAssets({ index: "src/index.ts", element: "src/element.ts" });
  writeFileSync(`${site}/coxml.js`, `export * from "./${versioned}/index.js";\n`);
  writeFileSync(`${site}/coxml-editor.js`, `export * from "./${versioned}/element.js";\n`);
  for (const name of listAssets()) compress(`${site}/${name}`);
}

/** Only the unoptimised module of a development build is larger, and Brotli's best would take a minute for it. */
const MAX_BYTES_FOR_BEST = 2 << 20;

function compress(path) {
  const bytes = readFileSync(path);
  const params = { [constants.BROTLI_PARAM_QUALITY]: bytes.length > MAX_BYTES_FOR_BEST ? 4 : 11 };
  writeFileSync(`${path}.br`, brotliCompressSync(bytes, { params }));
  writeFileSync(`${path}.gz`, gzipSync(bytes, { level: 9 }));
}

function writePage(name, head) {
  const page = readFileSync(`../static/pages/${name}`, "utf8").replaceAll("assets/VERSION", versioned);
  writeFileSync(`${site}/${name}`, page.replace("</head>", `${head}</head>`));
}

function listAssets() {
  return filesIn(`${site}/assets`).map((path) => path.slice(site.length + 1));
}

/** Bundles the service worker, which will cache the assets that have been written so far. */
async function bundleServiceWorker() {
  await build({
    ...browser,
    entryPoints: ["src/pages/service-worker.ts"],
    outfile: `${site}/sw.js`,
    format: "iife",
    define: { BUILD: JSON.stringify({ id: versioned, assets: listAssets() }) },
  });
}

await Promise.all([bundlePackage(), bundleSite()]);
