import { type Stopwatch, startStopwatch, wasPaused } from '../../../support/stopwatch';
import { type BackOff, left, LONGEST_BACK_OFF, LONGEST_STRETCH, prolong } from './back-off';

/** How many users who begin to fail in a row are an outage. */
const SEVERAL = 5;
/** Up to so many failing users may each have a fault of their own. Their retries cost little. */
const FEW = 50;

type State =
  | 'closed'
  | 'open' // After a 429, or several users' first failures in a row. Nobody is looked up.
  | 'half-open' // The back-off is over. A prompt lookup of a user who speaks for all is the probe.
  | 'probing' // Nobody else is looked up. A success leads to closed, and a failure to open.
  | 'lapsed'; // Nobody has probed for long, so it may be over, and a request must find out.

const isOutage = (state: State) => state !== 'closed' && state !== 'lapsed';

/** A circuit breaker, which holds back everyone's lookups in an outage of the API. */
export class Breaker {
  /** It only has to tell a few from more, so it stops growing there. */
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

  /** Why nobody can be looked up now, if so. */
  whyOpen(): string | undefined {
    const state = this.state();
    return state === 'open' || state === 'probing' ? this.outage?.message : undefined;
  }

  expectsFailure(userId: string): boolean {
    const state = this.state();
    if (state !== 'lapsed') return isOutage(state);
    return this.isFailing(userId) && this.isRecent(this.sinceFailure());
  }

  /** A lookup is known by its stopwatch. */
  sent(userId: string, lookup: Stopwatch): void {
    // Where lookups are rare, the first may come long after the outage, and must hold nobody up.
    const isProbeDue = this.state() === 'half-open' && -left(this.outage) < LONGEST_BACK_OFF;
    if (isProbeDue && this.speaksForAll(userId)) this.probe = lookup;
  }

  ended(lookup: Stopwatch): void {
    if (this.probe === lookup) this.probe = undefined;
  }

  succeeded(): void {
    this.failingInARow.clear();
    this.newlyFailing = 0;
    // A request from before a 429 may succeed after it.
    if (this.state() !== 'open') this.outage = undefined;
  }

  failed(userId: string, message: string, asked: number): void {
    if (this.failingInARow.size <= FEW) this.failingInARow.add(userId);
    this.sinceFailure = startStopwatch();
    if (this.speaksForAll(userId) && (++this.newlyFailing >= SEVERAL || isOutage(this.state()))) {
      this.open(message, asked);
    }
  }

  /** `asked` is how long the API asked to be left alone. */
  open(message: string, asked: number): void {
    this.outage = prolong(this.outage, message, asked);
  }

  private state(): State {
    if (!this.outage) return 'closed';
    if (left(this.outage) > 0) return 'open';
    if (this.probe && !wasPaused(this.probe, this.timeout)) return 'probing';
    return this.isRecent(-left(this.outage)) ? 'half-open' : 'lapsed';
  }

  private isRecent(elapsed: number): boolean {
    return elapsed < this.timeout + LONGEST_STRETCH;
  }

  /** One of a few users who were failing already says nothing of an outage, and is no probe. */
  private speaksForAll(userId: string): boolean {
    return !this.isFailing(userId) || this.failingInARow.size > FEW;
  }
}
