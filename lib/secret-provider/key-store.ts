import { DynamicAuthError } from '../errors';
import { delayAfter, describeFailure, FetchFailure } from '../http/failure';
import type { JwksConfig } from '../options/config';
import { keepAlive } from '../support/keep-alive';
import { debug } from '../support/report';
import type { Signer } from '../support/rsa';
import {
  startStopwatch,
  type Stopwatch,
  TRIES_ACROSS_PAUSES,
  wasPaused,
} from '../support/stopwatch';
import { show } from '../support/values';
import { fetchKeySet, type KeySet } from './key-set';
import type { KeySource } from './key-source';

/** The run of failed fetches since the last good one. */
interface Outage {
  readonly cause: unknown;
  readonly failures: number;
  readonly sinceFailure: Stopwatch;
  readonly retryDelay: number;
}

interface Fetching {
  /** The time since the fetch began. It becomes the keys' age, as the reply can be no older. */
  readonly elapsed: Stopwatch;
  /** Never rejects. `undefined` if the process was paused, and so nothing was learned. */
  readonly result: Promise<KeySet | Outage | undefined>;
}

/** The share of `cacheMaxAge` after which a request starts a refresh that it does not wait for. */
const REFRESH_AHEAD = 0.8;

const statusOf = (cause: unknown) => (cause instanceof FetchFailure ? cause.status : undefined);

/** A refresh-ahead cache of the JWKS, with stale-if-error. Requests drive it: it sets no timer. */
export class KeyStore implements KeySource {
  private current: { readonly keys: KeySet; readonly age: Stopwatch } | undefined;
  private outage: Outage | undefined;
  private fetching: Fetching | undefined;
  private sinceUnknownKid: Stopwatch | undefined;
  /** For messages: without the query, which may hold a proxy's secret. */
  private readonly address: string;

  constructor(private readonly settings: JwksConfig) {
    this.address = settings.uri.replace(/[?#].*/, '');
  }

  getAndKeepFresh(kid: string | undefined): Signer | undefined {
    const signer = this.current?.keys.get(kid);
    if (!signer) return undefined;
    const age = this.age();
    if (age < this.settings.cacheMaxAge * REFRESH_AHEAD) return signer;
    if (!this.trusts(age)) return undefined;
    if (!this.backingOff()) this.joinOrStartFetch();
    return signer;
  }

  async waitFor(kid: string | undefined): Promise<Signer> {
    const result = await (this.fetching
      ? this.fetch()
      : (this.backingOff() ?? this.fetchForMiss()));
    if (result && 'failures' in result) {
      const stale = this.getAndKeepFresh(kid);
      if (stale) return stale;
      throw this.unavailable(result.cause);
    }
    // A set that this request waited for serves it, even if the wait outlasted cacheMaxAge.
    const signer = result?.get(kid);
    if (signer) return signer;
    throw new DynamicAuthError(
      'unknown_key',
      `This environment has no signing key for the token's kid (${show(kid)}). ` +
        'The key may have been withdrawn: sign in again.',
    );
  }

  async refresh(): Promise<void> {
    const result = await this.fetch();
    if ('failures' in result) throw this.unavailable(result.cause);
  }

  private age(): number {
    return this.current?.age() ?? Infinity;
  }

  private trusts(age: number): boolean {
    const { cacheMaxAge, maxStale, timeout } = this.settings;
    if (age < cacheMaxAge) return true;
    if (!this.outage || age >= cacheMaxAge + maxStale) return false;
    const { failures, sinceFailure, retryDelay } = this.outage;
    // One early refresh that failed may be a lost connection, and does not make the set last longer.
    const isOutage = failures > 1 || age - sinceFailure() >= cacheMaxAge;
    // Stale keys serve only while the last failure is recent. After a long quiet spell the endpoint
    // may be back, and the key withdrawn, so a request must wait for a fetch.
    return sinceFailure() < retryDelay + (isOutage ? timeout + cacheMaxAge : 0);
  }

  /** The outage, while it is too early to retry. */
  private backingOff(): Outage | undefined {
    const { outage } = this;
    if (!outage) return undefined;
    const { cacheMaxAge, maxStale, cooldown } = this.settings;
    // With no usable keys everyone is locked out, and only a rate limit is worth a long wait.
    const mayWaitLong = this.age() < cacheMaxAge + maxStale || statusOf(outage.cause) === 429;
    const delay = mayWaitLong ? outage.retryDelay : Math.min(outage.retryDelay, cooldown);
    return outage.sinceFailure() < delay ? outage : undefined;
  }

  /**
   * Fetches for a `kid` that has no trusted key. While the set is trusted, that is an unknown
   * `kid`, which anyone can make up, so such fetches are `cooldown` apart.
   */
  private fetchForMiss(): Promise<KeySet | Outage> | undefined {
    if (this.trusts(this.age())) {
      const isCooling = this.sinceUnknownKid && this.sinceUnknownKid() < this.settings.cooldown;
      // After a failure the kid may well be real, and the back-off sets the pace.
      if (isCooling && !this.outage) return undefined;
      this.sinceUnknownKid = startStopwatch();
    }
    return this.fetch();
  }

  /** Waits for a fetch, and starts another if the process was frozen during it. */
  private async fetch(): Promise<KeySet | Outage> {
    for (let tries = 0; tries < TRIES_ACROSS_PAUSES; tries++) {
      const result = await this.joinOrStartFetch().result;
      if (result) return result;
    }
    throw this.unavailable(new FetchFailure('this process was paused during each try'));
  }

  private joinOrStartFetch(): Fetching {
    if (!this.fetching || wasPaused(this.fetching.elapsed, this.settings.timeout)) {
      const elapsed = startStopwatch();
      this.fetching = { elapsed, result: keepAlive(this.replaceKeys(elapsed)) };
    }
    return this.fetching;
  }

  private async replaceKeys(elapsed: Stopwatch): Promise<KeySet | Outage | undefined> {
    const [fetched] = await Promise.allSettled([fetchKeySet(this.settings, this.current?.keys)]);
    if (this.fetching?.elapsed !== elapsed) return undefined;
    this.fetching = undefined;
    if (wasPaused(elapsed, this.settings.timeout)) return undefined;
    if (fetched.status === 'rejected') return this.recordFailure(fetched.reason);

    debug('fetched the keys from %s', this.address);
    this.current = { keys: fetched.value, age: elapsed };
    this.outage = undefined;
    return fetched.value;
  }

  private recordFailure(cause: unknown): Outage {
    const { cooldown, onError } = this.settings;
    const failures = (this.outage?.failures ?? 0) + 1;
    const asked = cause instanceof FetchFailure ? cause.retryAfter : 0;
    const retryDelay = Math.max(delayAfter(failures, cooldown), asked);
    this.outage = { cause, failures, sinceFailure: startStopwatch(), retryDelay };

    const error = this.unavailable(cause);
    debug('%s', error.message);
    onError?.(error);
    return this.outage;
  }

  private unavailable(cause: unknown): DynamicAuthError {
    const cure =
      statusOf(cause) === 404 ? "; check the environment id against Dynamic's dashboard" : '';
    return new DynamicAuthError(
      'keys_unavailable',
      `Cannot get the signing keys from ${this.address}: ` +
        `${describeFailure(cause, this.settings)}${cure}. The token may be good, so try again shortly.`,
      { cause },
    );
  }
}
