/** Gives the milliseconds since it was started. */
export type Stopwatch = () => number;

/**
 * The system clock can be set back, and the monotonic one stands still while a machine is
 * suspended. Either would make cached data seem fresh, so the clock that has advanced more counts.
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
 * Whether the process was frozen during some work, as a serverless one is between requests. Only
 * then can work be far past its deadline. Its failure says nothing about the server that it called,
 * and its result is old. A shorter pause cannot be told from a slow server.
 */
export const wasPaused = (elapsed: Stopwatch, deadline: number): boolean =>
  elapsed() > deadline + LATENESS;
