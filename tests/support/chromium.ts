// Starts the Chromium that COXML_CHROMIUM names, or else the one on the PATH.
import { execFileSync } from "node:child_process";
import { type Browser, chromium } from "playwright-core";

export function launchChromium(): Promise<Browser> {
  const executablePath =
    process.env.COXML_CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath });
}
