import { delayAfter } from '../../../http/failure';
import { startStopwatch, type Stopwatch } from '../../../support/stopwatch';

/** Exponential back-off: a run of failures, and the wait that follows the last. */
export interface BackOff {
  readonly message: string;
  readonly failures: number;
  readonly since: Stopwatch;
  readonly length: number;
}

/** How soon lookups go again once a fault has ended, unless the API has asked for longer. */
export const LONGEST_BACK_OFF = 5000;
/** How far one user's back-off is stretched, while the retries of others show that it goes on. */
export const LONGEST_STRETCH = 30_000;

export const left = (backOff: BackOff | undefined) =>
  backOff ? backOff.length - backOff.since() : 0;

/** Lookups that were under way together fail together, and count as one. */
export function prolong(backOff: BackOff | undefined, message: string, asked: number): BackOff {
  const failures = (backOff?.failures ?? 0) + (left(backOff) > 0 ? 0 : 1);
  const length = Math.max(delayAfter(failures, LONGEST_BACK_OFF), asked, left(backOff));
  return { message, failures, since: startStopwatch(), length };
}
