// The seeded random numbers of the browser tests and benchmarks, so that a run can be repeated.

/** Gives a whole number below `bound`. */
export type Random = (bound: number) => number;

/** A linear congruential generator. The seed is scrambled first, so that neighbouring seeds start far apart. */
export function seeded(seed: number): Random {
  let state = Math.imul(seed + 1, 0x9e3779b9);
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}
