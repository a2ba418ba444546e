import { LRUCache } from 'lru-cache';
import { DynamicApiError } from '../errors';
import { backOff, describeFailure, FetchFailure } from '../http/failure';
import { getJson } from '../http/get-json';

import { debug } from '../support/report';
import { startStopwatch, type Stopwatch, wasPaused } from '../support/stopwatch';
import type { UsersConfig } from './options';
import { type Profile, profileFromReply } from './profile';
import { createSlots } from './slots';
import { MAX_USERS } from './store';

/** A run of failed lookups. It keeps only text: an app's `fetch` may put headers in its errors. */
export interface Failure {
  readonly message: string;
  readonly failures: number;
  readonly since: Stopwatch;
  readonly retryDelay: number;
}

/** `profile` is `null` if there is no such user. */
type Answer = { readonly profile: Profile | null } | Failure;

const MAX_CONNECTIONS = 20;
const LONGEST_BACK_OFF = 30_000;
/** The share of `timeout` that a lookup may spend waiting for a connection. */
const MAX_QUEUED = 0.9;

const ifRecent = (failure: Failure | undefined) =>
  failure && failure.since() < failure.retryDelay ? failure : undefined;

/** Asks the admin API for one user at a time, and leaves it alone after a failure. */
export class AdminApi {
  private readonly inSlot = createSlots(MAX_CONNECTIONS);
  private readonly userFailures = new LRUCache<string, Failure>({ max: MAX_USERS });
  /** A rate limit or a refused API token, which every lookup would meet. */
  private commonFailure: Failure | undefined;

  constructor(private readonly config: UsersConfig) {}

  /** The failure because of which it is too early to ask for this user. */
  backingOff(userId: string): Failure | undefined {
    return ifRecent(this.commonFailure) ?? ifRecent(this.userFailures.get(userId));
  }

  /**
   * Never rejects. `undefined` if the process was paused, and so nothing was learned. The wait for
   * a slot needs no timer: all who are ahead have earlier deadlines.
   */
  getUser(userId: string, elapsed: Stopwatch): Promise<Answer | undefined> {
    return this.inSlot(async () => {
      const common = ifRecent(this.commonFailure);
      if (common) return common;
      const [result] = await Promise.allSettled([this.request(userId, elapsed())]);
      if (wasPaused(elapsed, this.config.timeout)) return undefined;
      if (result.status === 'rejected') return this.recordFailure(userId, result.reason);

      this.userFailures.delete(userId);
      // A request from before a 429 may succeed after it.
      this.commonFailure = ifRecent(this.commonFailure);
      return { profile: result.value };
    });
  }

  private async request(userId: string, waited: number): Promise<Profile | null> {
    const { apiBaseUrl, environmentId, apiToken, timeout, fetch, fetchOption } = this.config;
    if (waited > timeout * MAX_QUEUED) {
      throw new FetchFailure(`it timed out behind other lookups (${MAX_CONNECTIONS} run at once)`);
    }
    const { ok, json } = await getJson({
      uri: `${apiBaseUrl}/environments/${environmentId}/users/${encodeURIComponent(userId)}`,
      headers: { Authorization: `Bearer ${apiToken}` },
      // A 404 that is not JSON comes from something on the way, and says nothing of the user.
      alsoRead: 404,
      timeout,
      waited,
      fetch,
      fetchOption,
    });
    debug('looked up a user at %s', apiBaseUrl);
    return ok ? profileFromReply(json, userId, environmentId) : null;
  }

  private recordFailure(userId: string, cause: unknown): Failure {
    const { apiBaseUrl, apiToken, onError } = this.config;
    const { status, retryAfter = 0 } = cause instanceof FetchFailure ? cause : {};
    const isDenied = status === 401 || status === 403;
    let message = `Cannot look up the user at ${apiBaseUrl}: ${describeFailure(cause, this.config, apiToken)}.`;
    if (isDenied) message += ' Check that apiToken is of this environment, and may read users.';
    if (status === 404) message += ' The reply is not JSON, so check apiBaseUrl.';

    const after = (earlier: Failure | undefined, asked: number): Failure => {
      // Lookups that were under way together fail together, and count as one.
      const failures = (earlier?.failures ?? 0) + (ifRecent(earlier) ? 0 : 1);
      const left = earlier ? earlier.retryDelay - earlier.since() : 0;
      const retryDelay = Math.max(backOff(failures, LONGEST_BACK_OFF), asked, left);
      return { message, failures, since: startStopwatch(), retryDelay };
    };
    let failure: Failure;
    if (isDenied || status === 429) {
      this.commonFailure = failure = after(this.commonFailure, retryAfter);
    } else {
      failure = after(this.userFailures.get(userId), Math.min(retryAfter, LONGEST_BACK_OFF));
      this.userFailures.set(userId, failure);
    }
    debug('%s', message);
    onError?.(new DynamicApiError(message));
    return failure;
  }
}
