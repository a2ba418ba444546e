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
