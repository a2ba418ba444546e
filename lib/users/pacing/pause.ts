import { backOff } from '../../http/failure';
import { startStopwatch, type Stopwatch } from '../../support/stopwatch';

/** Exponential back-off: a run of failures, and the wait that follows the last. */
export interface Pause {
  readonly message: string;
  readonly failures: number;
  readonly since: Stopwatch;
  readonly length: number;
}

/** How soon lookups go again once a fault has ended, unless the API has asked for longer. */
export const LONGEST_PAUSE = 5000;
/** How far one user's pause is stretched, while the retries of others show that it goes on. */
export const LONGEST_STRETCH = 30_000;

export const left = (pause: Pause | undefined) => (pause ? pause.length - pause.since() : 0);

/** Lookups that were under way together fail together, and count as one. */
export function prolong(pause: Pause | undefined, message: string, asked: number): Pause {
  const failures = (pause?.failures ?? 0) + (left(pause) > 0 ? 0 : 1);
  const length = Math.max(backOff(failures, LONGEST_PAUSE), asked, left(pause));
  return { message, failures, since: startStopwatch(), length };
}
