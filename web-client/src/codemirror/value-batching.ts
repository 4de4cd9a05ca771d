// Delays keystrokes in a long attribute value until a pause, because every write of a value sends the whole
// of it.

/** Shorter values are sent at every key. */
const LONG_VALUE_BYTES = 2000;
/**
 * The pause is one millisecond for this many bytes, so that a slow typist sends at most about 64 KB a second.
 */
const BYTES_PER_MS = 64;
/** However long the value, colleagues see it this soon after the last key. */
const MAX_PAUSE_MS = 1500;
/** If the person never pauses, the value is sent after this many times the length of a pause. */
const MAX_WAIT_IN_PAUSES = 4;

export class ValueBatching {
  /** When the oldest waiting key was typed. It is undefined if none is waiting. */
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
