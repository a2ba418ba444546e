// The cache policy, with stale-if-error: whether a request is served a cached answer from Dynamic's
// API, waits for a new lookup, or gets a 503.
import { DynamicApiError, DynamicAuthError } from '../../errors';
import { MAX_TIMER, within } from '../../http/deadline';
import { startStopwatch, TRIES_ACROSS_PAUSES, wasPaused } from '../../support/stopwatch';
import { type Answer, type Entry, isLater } from '../cache/entry';
import type { UserCache } from '../cache/user-cache';
import { covers } from '../cache/watermark';
import type { UsersConfig } from '../options';
import type { Pacer } from './pacing/pacer';
import { lookupFailure, PAUSED, type Result } from './result';
import { SingleFlight } from './single-flight';
import type { TokenSummary } from './token-summary';

/** "No such user" is cached only briefly, because the user may be new, and about to appear. */
const NOT_FOUND_MAX_AGE = 10_000;
/** A request waits this much past `timeout`, so that it gets its lookup's own, clearer error. */
const GRACE = 100;
const LATE = lookupFailure(
  'Cannot look up the user in time: the lookup had to wait behind others.',
);
const ALWAYS_PAUSED = 'Cannot look up the user: this process was paused during each try.';

/**
 * A cached answer serves a token if its lookup began after the token was first seen, and it is
 * under `cacheMaxAge` old. Otherwise the request waits for a lookup. If that fails or is held back,
 * or during an outage, the answer may be `maxStale` older.
 */
export class CachePolicy {
  private readonly singleFlight: SingleFlight;

  constructor(
    private readonly config: UsersConfig,
    private readonly cache: UserCache,
    private readonly pacer: Pacer,
  ) {
    this.singleFlight = new SingleFlight(config, cache, pacer);
  }

  /**
   * Gives the user's profile as JSON. If the process was paused during a lookup, it starts again.
   * `recheck` is called after each wait, in which the user may have signed out.
   */
  async profileFor(summary: TokenSummary, recheck: () => Promise<void>): Promise<string> {
    const [{ cache, config }, { userId }] = [this, summary];
    let result: Result = PAUSED;
    for (let tries = 0; result.kind === 'paused' && tries < TRIES_ACROSS_PAUSES; tries++) {
      const kept = cache.recall(userId);
      const fresh = this.fromKept(summary, kept, 0);
      if (fresh) return fresh;

      const lookup = this.singleFlight.joinOrStart(summary, this.isYoung(kept.answer, 0));
      const stale =
        this.pacer.expectsFailure(userId) && this.fromKept(summary, kept, config.maxStale);
      if (stale) return stale;

      result = lookup.kind === 'under way' ? await this.waitFor(lookup.result) : lookup;
      if (lookup.kind === 'under way') await recheck();
      if (result.kind === 'found') {
        return profileOrRefusal(this.latestOf(result.answer, cache.recall(userId), summary));
      }
    }
    if (result.kind === 'paused') config.report(new DynamicApiError(ALWAYS_PAUSED));
    const stale = this.fromKept(summary, cache.recall(userId), config.maxStale);
    if (stale) return stale;
    throw new DynamicApiError(result.kind === 'failed' ? result.reason : ALWAYS_PAUSED);
  }

  private fromKept(summary: TokenSummary, { answer }: Entry, maxStale: number): string | undefined {
    const serves =
      answer && this.isYoung(answer, maxStale) && covers(answer.watermark, summary.watermark);
    return serves ? profileOrRefusal(answer) : undefined;
  }

  /**
   * Chooses between the lookup that a request waited for, and what the cache holds by now. The
   * lookup serves whatever its age, unless a later answer has overtaken it. `undefined` means that
   * a later one found no such user.
   */
  private latestOf(found: Answer, { answer, gone }: Entry, { watermark }: TokenSummary) {
    const overtakes =
      answer &&
      !isLater(found, answer) &&
      covers(answer.watermark, watermark) &&
      // Clock skew can make another machine's answer seem later, so it must also be fresh.
      (!answer.isFromStore || this.isYoung(answer, 0));
    if (overtakes) return answer;
    return gone && isLater(gone, found) ? undefined : found;
  }

  private isYoung(answer: Answer | undefined, maxStale: number): boolean {
    const { cacheMaxAge } = this.config;
    // A `forget` marker lasts `MAX_TIMER`, and no answer may outlive the marker that voids it.
    const life = answer?.profile
      ? Math.min(cacheMaxAge + maxStale, MAX_TIMER)
      : Math.min(cacheMaxAge, NOT_FOUND_MAX_AGE);
    return !!answer && answer.age() < life;
  }

  private async waitFor(lookup: Promise<Result>): Promise<Result> {
    const { timeout } = this.config;
    const waited = startStopwatch();
    const limit = Math.min(timeout + GRACE, MAX_TIMER);
    const result = await within(limit, lookup, () => new Error()).catch(() => LATE);
    return wasPaused(waited, timeout) ? PAUSED : result;
  }
}

function profileOrRefusal(answer: Answer | undefined): string {
  if (answer?.profile) return answer.profile;
  throw new DynamicAuthError(
    'user_refused',
    'Dynamic has no such user: the account may have been deleted. ' +
      'If every user gets this, check apiBaseUrl.',
  );
}
