import { isFields, isString, show } from '../support/values';
import type { HttpSettings } from './get-json';

/** A request that gave nothing usable. Its message never quotes the reply. */
export class FetchFailure extends Error {
  constructor(
    reason: string,
    /** The HTTP status, if that is what was wrong. */
    readonly status?: number,
    /** The wait that the endpoint asked for with `Retry-After`, in milliseconds. */
    readonly retryAfter = 0,
  ) {
    super(reason);
  }
}

export class Timeout extends FetchFailure {}

const FIRST_RETRY_DELAY = 500;
const MAX_RETRY_AFTER = 5 * 60_000;

/** The wait after a run of failures: it doubles with each, up to `longest`. */
export const delayAfter = (failures: number, longest: number): number =>
  Math.min(FIRST_RETRY_DELAY * 2 ** (failures - 1), longest);

export function statusFailure(status: number, retryAfter: string): FetchFailure {
  let reason = `it answered HTTP ${status}`;
  if (status === 429) reason += ', so this address is over its rate limit';
  if (status < 400) reason += ', and redirects are not followed';
  // The header holds seconds or a date.
  const asked = Number(retryAfter) * 1000 || Date.parse(retryAfter) - Date.now() || 0;
  return new FetchFailure(reason, status, Math.min(asked, MAX_RETRY_AFTER));
}

/** Says what went wrong and, where the fault may lie on this side, where to look. */
export function describeFailure(error: unknown, via: HttpSettings, secret?: string): string {
  const isOurs = error instanceof FetchFailure;
  const reason = isOurs ? error.message : `the connection failed with ${rootCause(error, secret)}`;
  if (via.fetch) return `${reason} (the request went through the ${via.fetchOption} option)`;

  const proxy = ['HTTPS_PROXY', 'https_proxy'].find((name) => process.env[name]);
  if (!proxy || (isOurs && !(error instanceof Timeout))) return reason;
  return (
    `${reason} (${proxy} is set, but the proxy may not be in use: ` +
    `Node's fetch ignores it by default, so give ${via.fetchOption} a fetch that uses it)`
  );
}

/** fetch says only "fetch failed". The reason, such as ECONNREFUSED, is in its deepest cause. */
export function rootCause(error: unknown, secret?: string): string {
  let root = error;
  // Bounded, because causes can form a loop.
  for (let depth = 0; depth < 8 && isFields(root) && root.cause; depth++) root = root.cause;
  const detail = isFields(root) ? [root.code, root.message].filter(isString).join(' ') : root;
  return show(secret && isString(detail) ? detail.replaceAll(secret, '...') : detail);
}
