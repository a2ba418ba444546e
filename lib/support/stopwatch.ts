/** Gives the milliseconds since it was started. */
export type Stopwatch = () => number;

/**
 * The system clock can be set back, and the monotonic one stands still while a machine is
 * suspended. Either would keep a key young, so the one that has gone further counts.
 */
export function startStopwatch(): Stopwatch {
  const system = Date.now();
  const monotonic = performance.now();
  return () => Math.max(Date.now() - system, performance.now() - monotonic);
}

/** Milliseconds by which a busy process may be late for a deadline without having been paused. */
const LATENESS = 250;

/** How many times a request starts again after a pause, before it gives up. */
export const TRIES_ACROSS_PAUSES = 3;

/**
 * Work can be far past its deadline only if the process stood still, as a serverless one does
 * between requests. Its failure then says nothing about the other side, and its result is old.
 * A shorter pause cannot be told from a slow endpoint.
 */
export const wasPaused = (elapsed: Stopwatch, deadline: number): boolean =>
  elapsed() > deadline + LATENESS;
