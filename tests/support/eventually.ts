// An assertion that retries until it holds.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

/** Far longer than anything needs, so that tests do not fail on a loaded machine. */
export const TIMEOUT_MS = Number(process.env.COXML_PATIENCE ?? 45_000);

/** Waits until `read` gives the expected value, or a string that matches it. */
export async function eventually<T>(read: () => T | Promise<T>, expected: T | RegExp): Promise<void> {
  const deadline = Date.now() + TIMEOUT_MS;
  for (;;) {
    try {
      const value = await read();
      return expected instanceof RegExp
        ? assert.match(`${value}`, expected)
        : assert.deepEqual(value, expected);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(40);
  }
}
