// Single flight: a user's concurrent requests share one lookup, which runs to its end and is cached
// even if no request still waits for it.
import { keepAlive } from '../../support/keep-alive';
import { warnOnce } from '../../support/report';
import { startStopwatch, wasPaused } from '../../support/stopwatch';
import { type Entry, type Lookup, stillCounts } from '../cache/entry';
import type { UserCache } from '../cache/user-cache';
import { covers, type Watermark, mergeWatermarks } from '../cache/watermark';
import type { UsersConfig } from '../options';
import { getUser } from './api';
import type { Pacer } from './pacing/pacer';
import { type LookupFailure, lookupFailure, type Result } from './result';
import type { TokenSummary } from './token-summary';

/** One lookup. Until it is sent, its watermark can be raised to cover any token that joins it. */
interface Flight {
  watermark: Watermark;
  sent?: Lookup;
}

type UnderWay = Readonly<{ kind: 'under way'; flight: Flight; result: Promise<Result> }>;

export class SingleFlight {
  private readonly latest = new Map<string, UnderWay>();
  private readonly warnOfUnlisted = warnOnce(
    "Dynamic's reply did not list a token's session, so lookups may miss a sign-out. " +
      'To hear of each one, take the webhook user.session.revoked.',
  );

  constructor(
    private readonly config: UsersConfig,
    private readonly cache: UserCache,
    private readonly pacer: Pacer,
  ) {}

  /**
   * Gives a lookup whose answer will serve this token, or the reason why none may be sent now. The
   * lookup's `result` never rejects.
   */
  joinOrStart(summary: TokenSummary, hasYoungAnswer: boolean): UnderWay | LookupFailure {
    const { userId } = summary;
    const kept = this.cache.recall(userId);
    const latest = this.latest.get(userId);
    const open = latest && this.isCurrent(latest.flight, kept) ? latest : undefined;
    if (open && !open.flight.sent)
      open.flight.watermark = mergeWatermarks(summary.watermark, open.flight.watermark);
    const covering = open && covers(open.flight.watermark, summary.watermark) ? open : undefined;
    if (covering) {
      const { sent } = covering.flight;
      if (!sent || sent.age() < this.config.cacheMaxAge) return covering;
    } else {
      // If an older token could have been served, only this token's newness causes the lookup. A
      // user can make new tokens at will, so such lookups are rate-limited.
      const isCausedByToken = hasYoungAnswer || (open && this.config.cacheMaxAge > 0);
      const refusal =
        this.pacer.whyHeldBack(userId) ?? (isCausedByToken && this.pacer.chargeNewToken(userId));
      if (refusal) return lookupFailure(refusal);
    }

    const flight = {
      watermark: mergeWatermarks(
        summary.watermark,
        latest?.flight.watermark,
        kept.answer?.watermark,
      ),
    };
    // If a lookup under way covers the token but is older than `cacheMaxAge`, the new one waits for
    // it to end. All requests that come meanwhile can then share the new one.
    const result = this.run(summary, flight, covering?.result).finally(() => {
      if (this.latest.get(userId)?.flight === flight) this.latest.delete(userId);
    });
    const lookup = { kind: 'under way', flight, result: keepAlive(result) } as const;
    this.latest.set(userId, lookup);
    return lookup;
  }

  /** Whether a lookup may be joined: no later answer, `forget` or pause has come since it began. */
  private isCurrent({ sent }: Flight, kept: Entry): boolean {
    return !sent || (stillCounts(sent, kept) && !wasPaused(sent.age, this.config.timeout));
  }

  private async run({ userId, sessions }: TokenSummary, flight: Flight, after?: Promise<Result>) {
    if (after) await after;
    return this.pacer.send(userId, async () => {
      const sent = { at: Date.now(), age: startStopwatch(), watermark: flight.watermark };
      const lookup = (flight.sent = { ...sent, before: this.cache.recall(userId) });
      const user = await getUser(userId, this.config);
      if (user && sessions[0] && !sessions.some((id) => user.sessions.includes(id))) {
        this.warnOfUnlisted();
      }
      const answer = { ...sent, profile: user?.profile ?? null, isFromStore: false };
      this.cache.keep(userId, lookup, answer, user?.revoked ?? []);
      return answer;
    });
  }
}
