import { DynamicAuthError } from '../errors';
import { debug, notify } from '../report';
import { show } from '../values';
import { describeFailure, type Endpoint, FetchFailure } from './download';
import { fetchKeySet, type KeySet } from './fetch';
import type { KeySource, Signer } from './source';
import { startStopwatch, type Stopwatch } from './stopwatch';

export interface StoreSettings extends Endpoint {
  readonly cacheMaxAge: number;
  readonly maxStale: number;
  readonly cooldown: number;
  readonly onError: ((error: DynamicAuthError) => unknown) | undefined;
}

/** The run of failed fetches since the last good one. */
interface Outage {
  readonly cause: unknown;
  readonly failures: number;
  readonly sinceFailure: Stopwatch;
  readonly retryDelay: number;
}

/** The share of `cacheMaxAge` after which a request starts a refresh that it does not wait for. */
const REFRESH_AHEAD = 0.8;
const FIRST_RETRY_DELAY = 500;
const MAX_RETRY_AFTER = 5 * 60_000;

/** Holds the JWKS, and decides when to fetch it. Requests drive it: it sets no timer. */
export class KeyStore implements KeySource {
  private current: { readonly keys: KeySet; readonly age: Stopwatch } | undefined;
  private outage: Outage | undefined;
  private fetching: Promise<KeySet | Outage> | undefined;
  private sinceUnknownKid: Stopwatch | undefined;
  /** For messages: without the query, which may hold a proxy's secret. */
  private readonly address: string;

  constructor(private readonly settings: StoreSettings) {
    this.address = settings.uri.replace(/[?#].*/, '');
  }

  held(kid: string | undefined): Signer | undefined {
    const signer = this.current?.keys.get(kid);
    if (!signer) return undefined;
    const age = this.age();
    if (age < this.settings.cacheMaxAge * REFRESH_AHEAD) return signer;
    if (!this.trusts(age)) return undefined;
    if (!this.backingOff()) void this.fetch();
    return signer;
  }

  async obtain(kid: string | undefined): Promise<Signer> {
    const result = await (this.fetching ?? this.backingOff() ?? this.fetchForMiss());
    if (result && 'failures' in result) {
      const stale = this.held(kid);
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
    // A failure goes out of date as a success does. After a long quiet spell the endpoint may be
    // back, and the key withdrawn, so a request must wait to find out.
    return this.outage.sinceFailure() < this.outage.retryDelay + timeout + cacheMaxAge;
  }

  /** The outage, while it is too early to retry. */
  private backingOff(): Outage | undefined {
    const { outage } = this;
    return outage && outage.sinceFailure() < outage.retryDelay ? outage : undefined;
  }

  /** With a trusted set in hand, a miss is an unknown `kid`, which anyone can make up. */
  private fetchForMiss(): Promise<KeySet | Outage> | Outage | undefined {
    if (this.trusts(this.age())) {
      if (this.sinceUnknownKid && this.sinceUnknownKid() < this.settings.cooldown) {
        return this.outage;
      }
      this.sinceUnknownKid = startStopwatch();
    }
    return this.fetch();
  }

  /** Joins the fetch under way, or starts one. Never rejects. */
  private fetch(): Promise<KeySet | Outage> {
    return (this.fetching ??= this.replaceKeys());
  }

  private async replaceKeys(): Promise<KeySet | Outage> {
    // The reply shows the set as it was at some time after this.
    const age = startStopwatch();
    try {
      const keys = await fetchKeySet(this.settings, this.current?.keys);
      debug('fetched the keys from %s', this.address);
      this.current = { keys, age };
      this.outage = undefined;
      return keys;
    } catch (cause) {
      return this.recordFailure(cause);
    } finally {
      this.fetching = undefined;
    }
  }

  private recordFailure(cause: unknown): Outage {
    const { cooldown, onError } = this.settings;
    const earlier = this.outage?.failures ?? 0;
    const backOff = Math.min(FIRST_RETRY_DELAY * 2 ** earlier, cooldown);
    const asked = cause instanceof FetchFailure ? Math.min(cause.retryAfter, MAX_RETRY_AFTER) : 0;
    const retryDelay = Math.max(backOff, asked);
    this.outage = { cause, failures: earlier + 1, sinceFailure: startStopwatch(), retryDelay };

    const error = this.unavailable(cause);
    debug('%s', error.message);
    notify('jwks.onError', () => onError?.(error));
    return this.outage;
  }

  private unavailable(cause: unknown): DynamicAuthError {
    return new DynamicAuthError(
      'keys_unavailable',
      `Cannot get the signing keys from ${this.address}: ${describeFailure(cause)}. ` +
        'The token may be good, so try again shortly.',
      { cause },
    );
  }
}
