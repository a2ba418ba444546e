// Rate limiting for lookups. Each user has a back-off after failures, and a leaky bucket for
// lookups that new tokens cause. All users share a circuit breaker and a concurrency limit.
import { LRUCache } from 'lru-cache';
import { DynamicApiError } from '../../../errors';
import { delayAfter, FetchFailure } from '../../../http/failure';
import { startStopwatch, wasPaused } from '../../../support/stopwatch';
import type { Answer } from '../../cache/entry';
import type { UsersConfig } from '../../options';
import { explain } from '../api';
import { lookupFailure, PAUSED, type Result } from '../result';
import { type BackOff, left, LONGEST_BACK_OFF, LONGEST_USER_BACK_OFF, prolong } from './back-off';
import { Breaker } from './breaker';
import { createSlots } from './slots';

const MAX_CONNECTIONS = 100;
const QUEUED = `it waited behind ${MAX_CONNECTIONS} other lookups`;
const MAX_USERS = 10_000;
/**
 * The leaky bucket: each lookup for a new token adds a second of debt, which drains in real time.
 */
const NEW_TOKEN_COST = 1000;
const MAX_DEBT = 30 * NEW_TOKEN_COST;

export class Pacer {
  private readonly inSlot = createSlots(MAX_CONNECTIONS);
  private readonly backOffs = new LRUCache<string, BackOff>({ max: MAX_USERS });
  private readonly debts = new LRUCache<string, () => number>({ max: MAX_USERS });
  private readonly breaker: Breaker;
  /**
   * The time since any failing user's lookup was last retried, and since a retry last succeeded.
   */
  private sinceRetry = () => Infinity;
  private sinceRecovery = () => Infinity;

  constructor(private readonly config: UsersConfig) {
    this.breaker = new Breaker(config.timeout, (userId) => this.backOffs.has(userId));
  }

  /** Whether this user's lookup is so likely to fail that a stale answer need not wait for it. */
  expectsFailure(userId: string): boolean {
    return this.breaker.expectsFailure(userId);
  }

  /** The reason why this user may not be looked up now, or `undefined` if they may. */
  whyHeldBack(userId: string): string | undefined {
    return this.breaker.whyOpen() ?? this.whyBackingOff(userId);
  }

  /**
   * A user's back-off is made longer while a fault lasts, to save lookups, but must end soon after
   * the fault does. So it is longer only while failing users are still being retried, and none
   * has recovered since it began.
   */
  private whyBackingOff(userId: string): string | undefined {
    const backOff = this.backOffs.get(userId);
    if (!backOff) return undefined;
    const faultGoesOn =
      this.sinceRetry() < LONGEST_BACK_OFF && this.sinceRecovery() > backOff.since();
    const isExtended =
      faultGoesOn && backOff.since() < delayAfter(backOff.failures, LONGEST_USER_BACK_OFF);
    return left(backOff) > 0 || isExtended ? backOff.message : undefined;
  }

  /** Charges the user's leaky bucket for a new token's lookup. If it is full, gives the reason. */
  chargeNewToken(userId: string): string | undefined {
    const debt = Math.max(this.debts.get(userId)?.() ?? 0, 0) + NEW_TOKEN_COST;
    if (debt > MAX_DEBT) return 'Cannot look up the user: they have sent too many new tokens.';
    const paid = startStopwatch();
    this.debts.set(userId, () => debt - paid());
    return undefined;
  }

  /**
   * Runs `ask` once a connection is free, unless it is held back by then, and records the outcome.
   */
  send(userId: string, ask: () => Promise<Answer>): Promise<Result> {
    const { timeout } = this.config;
    const queued = startStopwatch();
    return this.inSlot<Result>(async () => {
      const reason = this.whyHeldBack(userId);
      if (reason) return lookupFailure(reason);
      if (queued() >= timeout) return lookupFailure(this.report(new FetchFailure(QUEUED)));
      const elapsed = startStopwatch();
      this.breaker.sent(userId, elapsed);
      if (this.backOffs.has(userId)) this.sinceRetry = elapsed;
      try {
        const answer = await ask();
        this.succeeded(userId);
        return { kind: 'found', answer };
      } catch (cause) {
        return wasPaused(elapsed, timeout) ? PAUSED : lookupFailure(this.failed(userId, cause));
      } finally {
        this.breaker.ended(elapsed);
      }
    });
  }

  private succeeded(userId: string): void {
    if (this.backOffs.delete(userId)) this.sinceRecovery = startStopwatch();
    this.breaker.succeeded();
  }

  private failed(userId: string, cause: unknown): string {
    const message = this.report(cause);
    const { status, retryAfter = 0 } = cause instanceof FetchFailure ? cause : {};
    const asked = Math.min(retryAfter, LONGEST_USER_BACK_OFF);
    if (status === 429) {
      this.breaker.open(message, retryAfter);
      return message;
    }
    this.breaker.failed(userId, message, asked);
    this.backOffs.set(userId, prolong(this.backOffs.get(userId), message, asked));
    return message;
  }

  private report(cause: unknown): string {
    const message = explain(cause, this.config);
    this.config.report(new DynamicApiError(message));
    return message;
  }
}
