// Web Locks, which the tabs of one site use to take turns. A page has them only over HTTPS or on localhost.

export type ReleaseLock = () => void;

/** Waits for a lock. Where there are no locks, it is granted at once. */
export function acquireLock(name: string): Promise<ReleaseLock> {
  return new Promise((granted) => {
    const unlocked = () => granted(() => {});
    if (!navigator.locks) return unlocked();
    navigator.locks
      .request(`coxml ${name}`, () => new Promise<void>((release) => granted(release)))
      .catch(unlocked);
  });
}

/** Takes a lock if it is free. Where there are no locks, none counts as free. */
export function tryLock(name: string): Promise<ReleaseLock | undefined> {
  return new Promise((answer) => {
    if (!navigator.locks) return answer(undefined);
    const take = (lock: Lock | null) =>
      lock ? new Promise<void>((release) => answer(release)) : answer(undefined);
    navigator.locks.request(`coxml ${name}`, { ifAvailable: true }, take).catch(() => answer(undefined));
  });
}
