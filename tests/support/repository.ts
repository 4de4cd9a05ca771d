// A bare git repository with two clones: the one that a server shares, and a colleague's.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Lifetime, scratch } from "./server.js";

export type Files = Record<string, string | Buffer>;

export function git(folder: string, ...args: string[]): string {
  const env = { ...process.env, GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };
  const identity = ["-c", "user.name=Colleague", "-c", "user.email=colleague@example.org"];
  return execFileSync("git", [...identity, ...args], { cwd: folder, env, encoding: "utf8", stdio: "pipe" });
}

export function writeFiles(folder: string, files: Files): string {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

export class Repository {
  readonly origin: string;
  /** The clone that is shared, as the project `book`. */
  readonly own: string;
  readonly colleagues: string;

  /** `fill` writes the files of the first commit. */
  constructor(t: Lifetime, fill: (folder: string) => unknown) {
    const folder = scratch(t);
    [this.origin, this.own, this.colleagues] = [
      join(folder, "origin"),
      join(folder, "book"),
      join(folder, "colleague"),
    ];
    git(folder, "init", "--bare", "-b", "main", this.origin);
    git(folder, "init", "-b", "main", this.colleagues);
    git(this.colleagues, "remote", "add", "origin", this.origin);
    fill(this.colleagues);
    this.colleaguePushes({});
    git(folder, "clone", this.origin, this.own);
  }

  colleaguePushes(files: Files): void {
    git(writeFiles(this.colleagues, files), "add", "--all");
    git(this.colleagues, "commit", "-m", "Edit");
    git(this.colleagues, "push", "origin", "main");
  }

  read(path: string): string {
    return readFileSync(join(this.own, path), "utf8");
  }
}
