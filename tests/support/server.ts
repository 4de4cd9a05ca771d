// Runs the real server for a test, and finds the test's files.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { TestContext } from "node:test";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BINARY = process.env.COXML_BINARY ?? join(ROOT, "target/debug/coxml");

/** Something that runs clean-ups when it ends: a test or a benchmark. */
export interface Lifetime {
  after(cleanUp: () => unknown): void;
}

/** A folder that is removed when the test ends. */
export function scratch(t: Lifetime): string {
  const folder = mkdtempSync(join(tmpdir(), "coxml-"));
  t.after(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** A real file from the corpus. With no corpus, the test is marked as skipped. */
export function corpusFile(t: TestContext, name: string): Buffer | undefined {
  const corpus = process.env.COXML_CORPUS;
  if (corpus) return readFileSync(join(corpus, "real", name));
  t.skip("COXML_CORPUS is not set");
  return undefined;
}

/** The real binary, on a port and a data folder of its own. */
export class Server {
  url = "";
  /** Sent with `put`, `get` and `call`. */
  token: string | undefined;
  private process: ChildProcess | undefined;

  private constructor(
    readonly folder: string,
    private readonly flags: string[],
  ) {}

  static async start(t: Lifetime, ...flags: string[]): Promise<Server> {
    let server: Server | undefined;
    t.after(() => server?.kill());
    server = new Server(scratch(t), flags);
    await server.start();
    return server;
  }

  /** Starts the process. A restart uses the same port as before. */
  async start(): Promise<void> {
    const listen = this.url ? new URL(this.url).host : "127.0.0.1:0";
    const args = ["serve", "--listen", listen, "--data", join(this.folder, "data"), ...this.flags];
    const child = spawn(BINARY, args, { stdio: ["ignore", "pipe", "pipe"] });
    this.process = child;
    const closed = once(child, "close");
    let log = "";
    child.stderr.on("data", (chunk) => {
      log += chunk;
    });
    for await (const line of createInterface(child.stdout)) {
      const url = /http:\/\/\S+/.exec(line)?.[0];
      if (!url) continue;
      this.url = new URL(url).origin;
      this.token ??= /#token=(.+)/.exec(url)?.[1];
      return;
    }
    await closed;
    throw new Error(`the server did not start: ${log}`);
  }

  /** Kills the process with SIGKILL, as a crash would. */
  async kill(): Promise<void> {
    const child = this.process;
    this.process = undefined;
    if (child?.kill("SIGKILL")) await once(child, "exit");
  }

  /** Copies the data folder. The returned function puts the server back to that moment. */
  async backUp(): Promise<() => Promise<void>> {
    const copy = async (from: string, to: string) => {
      await this.kill();
      rmSync(join(this.folder, to), { recursive: true, force: true });
      cpSync(join(this.folder, from), join(this.folder, to), { recursive: true });
      await this.start();
    };
    await copy("data", "backup");
    return () => copy("backup", "data");
  }

  link(name: string): string {
    return `${this.url}/d/${encodeURIComponent(name)}`;
  }

  async call(
    method: string,
    path: string,
    body?: string | Buffer,
    type = "application/json",
  ): Promise<Response> {
    // No keep-alive, or a request after a restart would go down a dead connection.
    const headers = {
      "Content-Type": type,
      Connection: "close",
      ...(this.token && { Authorization: `Bearer ${this.token}` }),
    };
    const response = await fetch(`${this.url}/api/${path}`, { method, headers, body: body as BodyInit });
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${await response.text()}`);
    return response;
  }

  async put(name: string, xml: string | Buffer, author = "Script"): Promise<{ change: string }> {
    return (
      await this.call("PUT", `docs/${encodeURIComponent(name)}?author=${author}`, xml, "application/xml")
    ).json();
  }

  async get(name: string): Promise<string> {
    return (await this.call("GET", `docs/${encodeURIComponent(name)}`)).text();
  }
}
