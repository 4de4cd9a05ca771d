// Starts the Chromium that COXML_CHROMIUM names, or else the one on the PATH.
import { execFileSync } from "node:child_process";
import { type Browser, chromium, type Page } from "playwright-core";

export function launchChromium(): Promise<Browser> {
  const executablePath =
    process.env.COXML_CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath });
}

/** The bytes that cross the network, without headers, when `page` imports a module. Chromium takes Brotli. */
export async function bytesToImport(page: Page, url: string): Promise<number> {
  const lengths: number[] = [];
  page.on(
    "response",
    (response) => response.ok() && lengths.push(Number(response.headers()["content-length"])),
  );
  await page.evaluate(`import("${url}").then(() => {})`);
  return lengths.reduce((sum, length) => sum + length, 0);
}
