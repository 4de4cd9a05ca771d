// Runs each server as a process of its own, and reads its CPU time and memory from /proc.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";

export interface Server {
  url: string;
  cpuMicroseconds(): number;
  residentBytes(): number;
  stop(): Promise<void>;
}

/** A new data folder. It is not under /tmp, which may be in memory, where syncing to disk costs nothing. */
export const newFolder = () => mkdtempSync("/var/tmp/coxml-bench-");

export async function launch(program: string, args: string[], folder?: string): Promise<Server> {
  const child = spawn(program, args, { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const [greeting] = await Promise.race([once(child.stdout, "data"), exited]);
  const url = String(greeting).match(/http\S+/)?.[0];
  if (!url) throw new Error(`${program} did not start`);
  const proc = (file: string) => readFileSync(`/proc/${child.pid}/${file}`, "utf8");
  return {
    url,
    cpuMicroseconds() {
      const [user, system] = proc("stat").replace(/.*\) /, "").split(" ").slice(11);
      // Linux counts these in ticks of 10 ms.
      return (Number(user) + Number(system)) * 10_000;
    },
    residentBytes: () => Number(proc("status").match(/VmRSS:\s+(\d+)/)?.[1]) * 1024,
    async stop() {
      child.kill("SIGKILL");
      await exited;
      if (folder) rmSync(folder, { recursive: true });
    },
  };
}

/** Runs `work` with the URL of a new PostgreSQL, in its default settings. */
export async function withPostgres(work: (url: string) => Promise<void>): Promise<void> {
  const cwd = newFolder();
  // PostgreSQL refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;
  if (user) chownSync(cwd, user.uid, user.gid);
  const bin = join("/usr/lib/postgresql", String(readdirSync("/usr/lib/postgresql").pop()), "bin");
  const run = (program: string, ...args: string[]) =>
    execFileSync(join(bin, program), ["-D", "data", ...args], { cwd, ...user });
  const port = 20_000 + (process.pid % 10_000);
  run("initdb", "-U", "coxml", "-A", "trust", "-E", "UTF8", "--no-locale");
  run("pg_ctl", "start", "-l", "log", "-o", `-p ${port} -k ${cwd}`);
  try {
    await work(`postgres://coxml@127.0.0.1:${port}/postgres`);
  } finally {
    run("pg_ctl", "stop", "-m", "immediate");
    rmSync(cwd, { recursive: true });
  }
}
