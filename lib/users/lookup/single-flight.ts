import { keepAlive } from '../../support/keep-alive';
import { warnOnce } from '../../support/report';
import { startStopwatch, type Stopwatch, wasPaused } from '../../support/stopwatch';
import { getUser } from './api';
import { type Entry, wasForgotten } from '../cache/entry';
import type { Keeper } from '../cache/user-cache';
import type { UsersConfig } from '../options';
import { covers, type Seen, type Token, together } from '../cache/watermark';
import type { Pacer } from './pacing/pacer';
import { type Failure, failure, type Result } from './result';

/** Until it is sent, a lookup can take on any token. */
interface Flight {
  seen: Seen;
  sent?: Entry & { readonly age: Stopwatch };
}

type UnderWay = Readonly<{ kind: 'under way'; flight: Flight; result: Promise<Result> }>;

/** Single flight: a user's requests share a lookup, which runs to its end whoever still waits. */
export class Flights {
  private readonly latest = new Map<string, UnderWay>();
  private readonly warnOfUnlisted = warnOnce(
    "Dynamic's reply did not list a token's session, so lookups may miss a sign-out. " +
      'To hear of each one, take the webhook user.session.revoked.',
  );

  constructor(
    private readonly config: UsersConfig,
    private readonly keeper: Keeper,
    private readonly pacer: Pacer,
  ) {}

  /** A lookup whose answer will serve this token, or why there can be none now. Never rejects. */
  joinOrStart(token: Token, hasYoungAnswer: boolean): UnderWay | Failure {
    const { userId } = token;
    const kept = this.keeper.recall(userId);
    const latest = this.latest.get(userId);
    const open = latest && this.isCurrent(latest.flight, kept) ? latest : undefined;
    if (open && !open.flight.sent) open.flight.seen = together(token.seen, open.flight.seen);
    const covering = open && covers(open.flight.seen, token.seen) ? open : undefined;
    if (covering) {
      const { sent } = covering.flight;
      if (!sent || sent.age() < this.config.cacheMaxAge) return covering;
    } else {
      const isForNewToken = hasYoungAnswer || (open && this.config.cacheMaxAge > 0);
      const refusal =
        this.pacer.whyHeldBack(userId) ?? (isForNewToken && this.pacer.chargeNewToken(userId));
      if (refusal) return failure(refusal);
    }

    const flight = { seen: together(token.seen, latest?.flight.seen, kept.answer?.seen) };
    // If it is only too old, this one follows it, so that all who come meanwhile share one.
    const result = this.run(token, flight, covering?.result).finally(() => {
      if (this.latest.get(userId)?.flight === flight) this.latest.delete(userId);
    });
    const lookup = { kind: 'under way', flight, result: keepAlive(result) } as const;
    this.latest.set(userId, lookup);
    return lookup;
  }

  private isCurrent({ sent }: Flight, kept: Entry): boolean {
    if (!sent) return true;
    const isSuperseded = sent.order < kept.order || wasForgotten({ before: sent, now: kept });
    return !isSuperseded && !wasPaused(sent.age, this.config.timeout);
  }

  private async run({ userId, sessions }: Token, flight: Flight, after?: Promise<Result>) {
    if (after) await after;
    const result = await this.pacer.send(userId, async (): Promise<Entry> => {
      const [entry, at, age] = [this.keeper.begin(userId), Date.now(), startStopwatch()];
      flight.sent = { ...entry, age };
      const user = await getUser(userId, this.config);
      const answer = { profile: user?.profile ?? null, seen: flight.seen, at, age };
      if (!user) return { ...entry, answer, gone: entry.order };
      if (sessions[0] && !sessions.some((id) => user.sessions.includes(id))) this.warnOfUnlisted();
      return { ...entry, answer, revoked: user.revoked };
    });
    if (result.kind === 'found') await this.keeper.keep(userId, result.entry);
    return result;
  }
}
