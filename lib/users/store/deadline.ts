// Deadlines for calls to the app's store, and how a failed or late call is reported.
import { DynamicApiError } from '../../errors';
import { within } from '../../http/deadline';
import { rootCause, Timeout } from '../../http/failure';
import { onlyFirst } from '../../support/report';
import { isFields, isString } from '../../support/values';
import type { Report, UsersConfig } from '../options';

/** The time limit of an optional call, for which the in-memory cache is the fallback. */
export const OPTIONAL_CALL_LIMIT = 500;

/** How many milliseconds a caller waits for the store, and the function that hears of a failure. */
export interface Deadline {
  readonly limit: number;
  readonly report: Report;
}

/** The deadline of one optional call. A failure is reported once, however many tries it takes. */
export const optionalDeadline = ({ report }: UsersConfig): Deadline => ({
  limit: OPTIONAL_CALL_LIMIT,
  report: onlyFirst(report),
});

/**
 * The deadline of a write that a sign-out or `forget` depends on: `timeout`, but at least 500 ms.
 */
export const writeDeadline = ({ timeout, report }: UsersConfig): Deadline => ({
  limit: Math.max(timeout, OPTIONAL_CALL_LIMIT),
  report,
});

/**
 * Splits a time limit into timers that run one after another. A blocked or frozen process then
 * loses one step, and not the whole limit. Node reads its sockets between timers, so the last step
 * of 1 ms lets in a reply that is already waiting.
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
 * Whether the error is a timeout, ours or the store client's. A call that timed out is never sent
 * again, because retries would keep an overloaded store overloaded.
 */
export function isTimeout(error: unknown, depth = 0): boolean {
  if (error instanceof Timeout) return true;
  // node-redis's TimeoutError has no telling name or message, so the class's name is checked too.
  const words = isFields(error)
    ? [error.name, error.code, error.message, error instanceof Error && error.constructor.name]
    : [error];
  if (words.some((word) => isString(word) && /timed? ?out/i.test(word))) return true;
  // Bounded, because causes can form a loop.
  return depth < 8 && isFields(error) && isTimeout(error.cause, depth + 1);
}
