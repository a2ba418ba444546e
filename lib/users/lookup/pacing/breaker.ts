// A circuit breaker, which holds back everyone's lookups in an outage of Dynamic's API. It must
// tell an outage from a few broken accounts, which may not lock the other users out.
import { type Stopwatch, startStopwatch, wasPaused } from '../../../support/stopwatch';
import { type BackOff, left, LONGEST_BACK_OFF, LONGEST_USER_BACK_OFF, prolong } from './back-off';

/** The breaker opens when this many users begin to fail, with no success between them. */
const SEVERAL = 5;
/**
 * Up to this many failing users may each have a broken account, and their retries cost little. With
 * more, the API itself is taken to be failing.
 */
const FEW = 50;

type State =
  | 'closed'
  | 'open' // After a 429, or several users' first failures in a row. Nobody is looked up.
  | 'half-open' // The back-off is over. The next lookup that can test the API is the probe.
  | 'probing' // Nobody else is looked up. A success leads to closed, and a failure to open.
  | 'unknown'; // No probe for a long time. The outage may be over, so requests wait for lookups.

const isOutage = (state: State) => state !== 'closed' && state !== 'unknown';

export class Breaker {
  /** The users who have failed since the last success. It stops growing once it is past `FEW`. */
  private readonly failingInARow = new Set<string>();
  private newlyFailing = 0;
  private sinceFailure = () => Infinity;
  private outage: BackOff | undefined;
  private probe: Stopwatch | undefined;

  constructor(
    private readonly timeout: number,
    /** Whether this user's last lookup failed. */
    private readonly isFailing: (userId: string) => boolean,
  ) {}

  /** The last failure's message while the breaker holds lookups back, or else `undefined`. */
  whyOpen(): string | undefined {
    const state = this.state();
    return state === 'open' || state === 'probing' ? this.outage?.message : undefined;
  }

  expectsFailure(userId: string): boolean {
    const state = this.state();
    if (state !== 'unknown') return isOutage(state);
    return this.isFailing(userId) && this.isRecent(this.sinceFailure());
  }

  /** Records that a lookup was sent, and may make it the probe. Its stopwatch is its identity. */
  sent(userId: string, lookup: Stopwatch): void {
    // On a quiet server, the first lookup may come long after the outage. That one is not made the
    // probe, which would hold up everyone else's.
    const isProbeDue = this.state() === 'half-open' && -left(this.outage) < LONGEST_BACK_OFF;
    if (isProbeDue && this.speaksForAll(userId)) this.probe = lookup;
  }

  ended(lookup: Stopwatch): void {
    if (this.probe === lookup) this.probe = undefined;
  }

  succeeded(): void {
    this.failingInARow.clear();
    this.newlyFailing = 0;
    // A lookup that was sent before a 429 may succeed after it, and must not close the breaker.
    if (this.state() !== 'open') this.outage = undefined;
  }

  failed(userId: string, message: string, asked: number): void {
    if (this.failingInARow.size <= FEW) this.failingInARow.add(userId);
    this.sinceFailure = startStopwatch();
    if (this.speaksForAll(userId) && (++this.newlyFailing >= SEVERAL || isOutage(this.state()))) {
      this.open(message, asked);
    }
  }

  /** `asked` is the wait that the API asked for with `Retry-After`, in milliseconds. */
  open(message: string, asked: number): void {
    this.outage = prolong(this.outage, message, asked);
  }

  private state(): State {
    if (!this.outage) return 'closed';
    if (left(this.outage) > 0) return 'open';
    if (this.probe && !wasPaused(this.probe, this.timeout)) return 'probing';
    return this.isRecent(-left(this.outage)) ? 'half-open' : 'unknown';
  }

  private isRecent(elapsed: number): boolean {
    return elapsed < this.timeout + LONGEST_USER_BACK_OFF;
  }

  /**
   * Whether this user's lookup shows the API's health. It does not if the user is one of a few who
   * were failing already, so such a lookup neither opens the breaker nor probes it.
   */
  private speaksForAll(userId: string): boolean {
    return !this.isFailing(userId) || this.failingInARow.size > FEW;
  }
}
