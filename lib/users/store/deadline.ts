import { DynamicApiError } from '../../errors';
import { within } from '../../http/deadline';
import { rootCause, Timeout } from '../../http/failure';
import { onlyFirst } from '../../support/report';
import { isFields, isString } from '../../support/values';
import type { Report, UsersConfig } from '../options';

/** For a call that nobody requires, since memory can serve in its place. */
export const OPTIONAL_CALL_LIMIT = 500;

/** How many milliseconds a caller waits for the store, and whom it tells of trouble. */
export interface Deadline {
  readonly limit: number;
  readonly report: Report;
}

/** For one call that nobody requires. It is reported once, however many tries it takes. */
export const optionalDeadline = ({ report }: UsersConfig): Deadline => ({
  limit: OPTIONAL_CALL_LIMIT,
  report: onlyFirst(report),
});

/** For a write that the caller depends on. A short `timeout` leaves it what any other call has. */
export const writeDeadline = ({ timeout, report }: UsersConfig): Deadline => ({
  limit: Math.max(timeout, OPTIONAL_CALL_LIMIT),
  report,
});

/**
 * The deadline, as one timer after another. A blocked or frozen process so loses one step and not
 * all. Node reads its sockets between steps, so the last lets in a reply that is already waiting.
 */
function stepsOf(limit: number): number[] {
  const step = Math.floor(limit / 5);
  return [step, step, step, step, limit - 4 * step - 1, 1];
}

export const storeError = (method: string, cause: unknown) =>
  new DynamicApiError(`store.${method} failed with ${rootCause(cause)}.`, { cause });

/** Waits for a call to the store. One that fails or is late is reported, and rejects. */
export function waitFor<T>(method: string, call: Promise<T>, deadline: Deadline): Promise<T> {
  const late = () => new Timeout(`no answer in ${deadline.limit} ms`);
  return within(stepsOf(deadline.limit), call, late).catch((cause: unknown) => {
    const error = storeError(method, cause);
    deadline.report(error);
    throw error;
  });
}

/**
 * By our deadline or by the client's own. What is late is never sent again, which would keep an
 * overloaded store overloaded.
 */
export function isTimeout(error: unknown, depth = 0): boolean {
  if (error instanceof Timeout) return true;
  // Only its class tells what node-redis's TimeoutError is.
  const words = isFields(error)
    ? [error.name, error.code, error.message, error instanceof Error && error.constructor.name]
    : [error];
  if (words.some((word) => isString(word) && /timed? ?out/i.test(word))) return true;
  // Bounded, because causes can form a loop.
  return depth < 8 && isFields(error) && isTimeout(error.cause, depth + 1);
}
