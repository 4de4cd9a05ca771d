// Starts what the benchmark needs: a coxml server, a web server for the peers' pages, and Chromium.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { basename, extname, join } from "node:path";
import { build } from "esbuild";
import type { Browser, Page } from "playwright-core";
import { launchChromium } from "../../tests/support/chromium.js";
import { type Lifetime, ROOT, Server } from "../../tests/support/server.js";

const HERE = join(ROOT, "benches/browser");
const TYPES: Record<string, string> = { ".html": "text/html", ".js": "text/javascript", ".xml": "text/xml" };
const TIMEOUT_MS = 300_000;

async function peerFiles(): Promise<[string, string][]> {
  // npm's output goes to standard error, since standard output is for the tables.
  if (!existsSync(join(HERE, "node_modules")))
    execFileSync("npm", ["ci"], { cwd: HERE, stdio: ["ignore", 2, 2] });
  const { outputFiles } = await build({
    entryPoints: [join(HERE, "pages/*.js")],
    bundle: true,
    minify: true,
    format: "esm",
    outdir: HERE,
    write: false,
  });
  return [
    ...outputFiles.map(({ path, text }): [string, string] => [basename(path), text]),
    ["blank.html", "<!doctype html>"],
    [
      "codemirror.html",
      '<!doctype html><body style="margin: 0"><script type="module" src="codemirror.js"></script>',
    ],
  ];
}

export class Environment {
  private constructor(
    readonly lifetime: Lifetime,
    readonly server: Server,
    readonly site: string,
    readonly browser: Browser,
  ) {}

  /** Both servers have `xml` as `large.xml`. */
  static async start(lifetime: Lifetime, xml: string): Promise<Environment> {
    const files = new Map(
      [...(await peerFiles()), ["large.xml", xml]].map(([name, text = ""]) => [name, Buffer.from(text)]),
    );
    const peers = createServer(({ url = "" }, response) => {
      const file = files.get(url.slice(1));
      response.writeHead(file ? 200 : 404, { "Content-Type": TYPES[extname(url)] ?? "text/plain" }).end(file);
    });
    await once(peers.listen(0, "127.0.0.1"), "listening");
    lifetime.after(() => void peers.close().closeAllConnections());
    const site = `http://127.0.0.1:${(peers.address() as AddressInfo).port}`;

    const server = await Server.start(lifetime, "--allow-origin", site);
    await server.put("large.xml", xml);
    const browser = await launchChromium();
    lifetime.after(() => browser.close());
    return new Environment(lifetime, server, site, browser);
  }

  /** Works in a new browser profile, which has nothing cached. */
  async inPage<T>(work: (page: Page) => Promise<T>): Promise<T> {
    const page = await this.browser.newPage({ viewport: { width: 1280, height: 800 } });
    page.setDefaultTimeout(TIMEOUT_MS);
    try {
      return await work(page);
    } finally {
      await page.close();
    }
  }
}
