// Exponential back-off after failed lookups, for one user or for the circuit breaker.
import { delayAfter } from '../../../http/failure';
import { startStopwatch, type Stopwatch } from '../../../support/stopwatch';

/** A run of failures, and the wait of `length` milliseconds that follows the last one. */
export interface BackOff {
  readonly message: string;
  readonly failures: number;
  readonly since: Stopwatch;
  readonly length: number;
}

/** The longest wait, unless the API asks for more. Lookups resume this soon after a fault ends. */
export const LONGEST_BACK_OFF = 5000;
/** The longest wait for one user, which applies only while other users' retries keep failing. */
export const LONGEST_USER_BACK_OFF = 30_000;

/** Milliseconds until the wait is over. It is negative afterwards. */
export const left = (backOff: BackOff | undefined) =>
  backOff ? backOff.length - backOff.since() : 0;

/**
 * Adds a failure. One that comes during the wait does not double it, since concurrent lookups fail
 * together. `asked` is the wait that the API asked for with `Retry-After`.
 */
export function prolong(backOff: BackOff | undefined, message: string, asked: number): BackOff {
  const failures = (backOff?.failures ?? 0) + (left(backOff) > 0 ? 0 : 1);
  const length = Math.max(delayAfter(failures, LONGEST_BACK_OFF), asked, left(backOff));
  return { message, failures, since: startStopwatch(), length };
}
