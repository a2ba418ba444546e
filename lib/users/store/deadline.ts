// The deadline of a call to the app's store, and how a failed or late call is reported.
import { DynamicApiError } from '../../errors';
import { within } from '../../http/deadline';
import { rootCause, Timeout } from '../../http/failure';
import { isFields, isString } from '../../support/values';
import type { Report } from '../options';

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
export function waitFor<T>(method: string, call: Promise<T>, timeout: number, report: Report) {
  const late = () => new Timeout(`no answer in ${timeout} ms`);
  return within(stepsOf(timeout), call, late).catch((cause: unknown) => {
    const error = storeError(method, cause);
    report(error);
    throw error;
  });
}

/** Whether the error is a timeout of the store's client. */
export function isTimeout(error: unknown, depth = 0): boolean {
  // node-redis's TimeoutError has no telling name or message, so the class's name is checked too.
  const words = isFields(error)
    ? [error.name, error.code, error.message, error instanceof Error && error.constructor.name]
    : [error];
  if (words.some((word) => isString(word) && /timed? ?out/i.test(word))) return true;
  // Bounded, because causes can form a loop.
  return depth < 8 && isFields(error) && isTimeout(error.cause, depth + 1);
}
