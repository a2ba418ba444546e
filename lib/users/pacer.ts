import { LRUCache } from 'lru-cache';
import { DynamicApiError } from '../errors';
import { backOff, FetchFailure } from '../http/failure';
import { startStopwatch, type Stopwatch, wasPaused } from '../support/stopwatch';
import { explain } from './api';
import { type Entry, failure, type Result, STALLED } from './entry';
import type { UsersConfig } from './options';
import { createSlots } from './slots';

/** A run of failures, and the wait that follows the last. */
interface Pause {
  readonly message: string;
  readonly failures: number;
  readonly since: Stopwatch;
  readonly length: number;
}

const MAX_CONNECTIONS = 100;
const QUEUED = `it waited behind ${MAX_CONNECTIONS} other lookups`;
const MAX_USERS = 10_000;
/** How many users who begin to fail in a row are an outage. */
const SEVERAL = 5;
/** Up to so many failing users may each have a fault of their own. Their retries cost little. */
const FEW = 50;
/** A probe costs little, and everyone waits for it. */
const LONGEST_PAUSE_OF_ALL = 5000;
const LONGEST_PAUSE_OF_ONE = 30_000;
/** Each lookup for a new token is a debt of a second, which time pays off. */
const NEW_TOKEN_COST = 1000;
const MAX_DEBT = 30 * NEW_TOKEN_COST;

const left = (pause: Pause | undefined) => (pause ? pause.length - pause.since() : 0);

/** Lookups that were under way together fail together, and count as one. */
function prolong(pause: Pause | undefined, message: string, longest: number, asked: number): Pause {
  const failures = (pause?.failures ?? 0) + (left(pause) > 0 ? 0 : 1);
  const length = Math.max(backOff(failures, longest), asked, left(pause));
  return { message, failures, since: startStopwatch(), length };
}

type OutageState =
  | 'none'
  | 'paused' // After a 429, or several users' first failures in a row. Nobody is looked up.
  | 'awaiting probe' // The pause is over. The next lookup of a user who speaks for all is the probe.
  | 'probing' // Nobody else is looked up. A success leads to none, and a failure to paused.
  | 'lapsed'; // Nobody has probed for long, so it may be over, and a request must find out.

const isOutage = (state: OutageState) => state !== 'none' && state !== 'lapsed';

/** When Dynamic may be asked: not in a user's own pause or an outage, nor for too many new tokens. */
export class Pacer {
  private readonly inSlot = createSlots(MAX_CONNECTIONS);
  private readonly pauses = new LRUCache<string, Pause>({ max: MAX_USERS });
  private readonly debts = new LRUCache<string, () => number>({ max: MAX_USERS });
  private readonly failingInARow = new Set<string>();
  private newlyFailing = 0;
  private sinceFailure = () => Infinity;
  private outage: Pause | undefined;
  private probe: Stopwatch | undefined;

  constructor(private readonly config: UsersConfig) {}

  private state(): OutageState {
    if (!this.outage) return 'none';
    if (left(this.outage) > 0) return 'paused';
    if (this.probe && !wasPaused(this.probe, this.config.timeout)) return 'probing';
    return this.isRecent(-left(this.outage)) ? 'awaiting probe' : 'lapsed';
  }

  private isRecent(elapsed: number): boolean {
    return elapsed < this.config.timeout + LONGEST_PAUSE_OF_ONE;
  }

  /** Whether this user's lookup is so likely to fail that a stale answer need not wait for it. */
  expectsFailure(userId: string): boolean {
    const state = this.state();
    if (state !== 'lapsed') return isOutage(state);
    return this.pauses.has(userId) && this.isRecent(this.sinceFailure());
  }

  /** One of a few users who were failing already says nothing of an outage, and is no probe. */
  private speaksForAll(userId: string): boolean {
    return !this.pauses.has(userId) || this.failingInARow.size > FEW;
  }

  /** Why this user cannot be looked up now, if so. */
  whyPaused(userId: string): string | undefined {
    const state = this.state();
    if (state === 'paused' || state === 'probing') return this.outage?.message;
    const pause = this.pauses.get(userId);
    return left(pause) > 0 ? pause?.message : undefined;
  }

  /** Counts a lookup for a new token, or says why there can be none. */
  chargeNewToken(userId: string): string | undefined {
    const debt = Math.max(this.debts.get(userId)?.() ?? 0, 0) + NEW_TOKEN_COST;
    if (debt > MAX_DEBT) return 'Cannot look up the user: they have sent too many new tokens.';
    const paid = startStopwatch();
    this.debts.set(userId, () => debt - paid());
    return undefined;
  }

  send(userId: string, ask: () => Promise<Entry>): Promise<Result> {
    const { timeout } = this.config;
    const queued = startStopwatch();
    return this.inSlot<Result>(async () => {
      const reason = this.whyPaused(userId);
      if (reason) return failure(reason);
      if (queued() >= timeout) return failure(this.report(new FetchFailure(QUEUED)));
      const elapsed = startStopwatch();
      if (isOutage(this.state()) && this.speaksForAll(userId)) this.probe = elapsed;
      try {
        const entry = await ask();
        this.succeeded(userId);
        return { kind: 'found', entry };
      } catch (cause) {
        return wasPaused(elapsed, timeout) ? STALLED : failure(this.failed(userId, cause));
      } finally {
        if (this.probe === elapsed) this.probe = undefined;
      }
    });
  }

  private succeeded(userId: string): void {
    this.pauses.delete(userId);
    this.failingInARow.clear();
    this.newlyFailing = 0;
    // A request from before a 429 may succeed after it.
    if (this.state() !== 'paused') this.outage = undefined;
  }

  private failed(userId: string, cause: unknown): string {
    const message = this.report(cause);
    const { status, retryAfter = 0 } = cause instanceof FetchFailure ? cause : {};
    const asked = Math.min(retryAfter, LONGEST_PAUSE_OF_ONE);
    if (status === 429) {
      this.outage = prolong(this.outage, message, LONGEST_PAUSE_OF_ALL, retryAfter);
      return message;
    }
    this.failingInARow.add(userId);
    this.sinceFailure = startStopwatch();
    if (this.speaksForAll(userId) && (++this.newlyFailing >= SEVERAL || isOutage(this.state()))) {
      this.outage = prolong(this.outage, message, LONGEST_PAUSE_OF_ALL, asked);
    }
    this.pauses.set(userId, prolong(this.pauses.get(userId), message, LONGEST_PAUSE_OF_ONE, asked));
    return message;
  }

  private report(cause: unknown): string {
    const message = explain(cause, this.config);
    this.config.report(new DynamicApiError(message));
    return message;
  }
}
