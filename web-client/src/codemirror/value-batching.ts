/** Shorter values are sent at every key. */
const LONG_VALUE_BYTES = 2000;
/** A value waits one millisecond for this many bytes, so a slow typist sends at most about 64 KB a second. */
const BYTES_PER_MS = 64;
const MAX_PAUSE_MS = 1500;
/** Someone who never pauses is seen by colleagues after this many pauses' time. */
const MAX_WAIT_IN_PAUSES = 4;

/** Every write of an attribute sends its whole value. So keys in a long value are gathered until a pause. */
export class ValueBatching {
  private firstKeyTime: number | undefined;
  private lastKeyTime = 0;

  noteKey(): void {
    this.lastKeyTime = Date.now();
    this.firstKeyTime ??= this.lastKeyTime;
  }

  /** How many milliseconds the keys so far should still wait, in a value of this length. */
  remainingMs(valueBytes: number): number {
    if (valueBytes < LONG_VALUE_BYTES || this.firstKeyTime === undefined) return 0;
    const pause = Math.min(valueBytes / BYTES_PER_MS, MAX_PAUSE_MS);
    return Math.max(
      0,
      Math.min(this.lastKeyTime + pause, this.firstKeyTime + MAX_WAIT_IN_PAUSES * pause) - Date.now(),
    );
  }

  get isWaiting(): boolean {
    return this.firstKeyTime !== undefined;
  }

  end(): void {
    this.firstKeyTime = undefined;
  }
}
