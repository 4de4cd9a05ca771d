// Helpers that delay work.

/**
 * Returns a function that runs `work` once, `ms` after it is first called, however often it is called
 * meanwhile.
 */
export function throttle(ms: number, work: () => void): { (): void; cancel(): void } {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const cancel = () => {
    clearTimeout(timer);
    timer = undefined;
  };
  const request = () => {
    timer ??= setTimeout(() => {
      cancel();
      work();
    }, ms);
  };
  return Object.assign(request, { cancel });
}

export function sleep(ms: number): Promise<undefined> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Resolves once the browser has drawn what is in the page now. */
export function afterPaint(): Promise<void> {
  return new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
}

/** Runs `work` now, and again `ms` after each run while the page is visible. Returns a function that stops it. */
export function poll(ms: number, work: () => Promise<unknown>): () => void {
  let isStopped = false;
  void (async () => {
    for (let isFirst = true; !isStopped; isFirst = false) {
      if (isFirst || !document.hidden) await work();
      await sleep(ms);
    }
  })();
  return () => {
    isStopped = true;
  };
}
