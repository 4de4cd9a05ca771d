/** Gathers calls into one run of `work`, `ms` after the first of them. */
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
