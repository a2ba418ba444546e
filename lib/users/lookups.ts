import { DynamicApiError } from '../errors';
import {
  startStopwatch,
  type Stopwatch,
  TRIES_ACROSS_PAUSES,
  wasPaused,
} from '../support/stopwatch';
import { isThenable } from '../support/values';
import { AdminApi, type Failure } from './api';
import type { UsersConfig } from './options';
import { covers, merge, type Seen } from './seen';
import { SharedStore } from './shared-store';
import { type Entry, type Lookup, type LookupStore, memoryStore } from './store';

/** A user who is not found may be new, and about to appear. */
const NOT_FOUND_MAX_AGE = 10_000;

/** A lookup under way. */
interface Flight {
  seen: Seen;
  entry: Entry;
  /** Set when the API is asked. Until then, the lookup can take on any token. */
  elapsed?: Stopwatch;
  /** It was forgotten, or a later one has ended. It serves those who wait for it, and no more. */
  isObsolete?: boolean;
  saved?: Promise<void>;
}

/** `undefined` if the process was paused. */
type Result = Promise<Lookup | Failure | undefined>;

/** Decides when a user is looked up, and which lookup may serve a token. */
export class Lookups {
  private readonly api: AdminApi;
  private readonly store: LookupStore;
  /** Each user's flights, oldest first. */
  private readonly flights = new Map<string, Map<Flight, Result>>();

  constructor(private readonly config: UsersConfig) {
    this.api = new AdminApi(config);
    this.store = config.store ? new SharedStore(config.store, config) : memoryStore();
  }

  atHand(userId: string, token: Seen): Lookup | undefined {
    return this.ifServing(this.store.atHand(userId), token, 0);
  }

  async get(userId: string, token: Seen): Promise<Lookup> {
    for (let tries = 0; tries < TRIES_ACROSS_PAUSES; tries++) {
      const entry = await this.store.read(userId);
      const answer =
        this.ifServing(entry.lookup, token, 0) ??
        this.join(userId, token, entry) ??
        this.api.backingOff(userId) ??
        this.start(userId, token, entry);
      const result = await answer;
      if (!result) continue;
      if ('profile' in result) return result;
      // After a wait, the old lookup may have been forgotten or replaced.
      const mayHaveChanged = entry.lookup && isThenable(answer);
      const { lookup } = mayHaveChanged ? await this.store.read(userId) : entry;
      const stale = this.ifServing(lookup, token, this.config.maxStale);
      if (stale) return stale;
      throw new DynamicApiError(result.message);
    }
    throw new DynamicApiError('Cannot look up the user: this process was paused during each try.');
  }

  async forget(userId: string): Promise<void> {
    const flights = this.flightsOf(userId);
    for (const flight of flights) flight.isObsolete = true;
    // A write that has begun must not land after the drop.
    const writes = flights.flatMap((flight) => flight.saved ?? []);
    if (writes.length > 0) await Promise.all(writes);
    await this.store.drop(userId);
  }

  private lifeOf({ profile }: Lookup, maxStale: number): number {
    const { cacheMaxAge } = this.config;
    return profile ? cacheMaxAge + maxStale : Math.min(cacheMaxAge, NOT_FOUND_MAX_AGE);
  }

  private ifServing(lookup: Lookup | undefined, token: Seen, maxStale: number) {
    if (!lookup || !covers(lookup.seen, token)) return undefined;
    return lookup.age() < this.lifeOf(lookup, maxStale) ? lookup : undefined;
  }

  private flightsOf(userId: string): Flight[] {
    return [...(this.flights.get(userId)?.keys() ?? [])];
  }

  private join(userId: string, token: Seen, entry: Entry): Result | undefined {
    for (const [flight, result] of this.flights.get(userId) ?? []) {
      if (flight.isObsolete) continue;
      if (!flight.elapsed) {
        flight.seen = merge(token, flight.seen);
        return result;
      }
      const isForgotten = !entry.isUnavailable && entry.generation !== flight.entry.generation;
      const isOld = isForgotten || wasPaused(flight.elapsed, this.config.timeout);
      if (!isOld && covers(flight.seen, token)) return result;
    }
    return undefined;
  }

  private start(userId: string, token: Seen, entry: Entry): Result {
    const earlier = [...this.flightsOf(userId), entry.lookup];
    const seen = earlier.reduce((all, other) => merge(all, other?.seen), token);
    const flight = { seen, entry };
    const flights = this.flights.get(userId) ?? new Map<Flight, Result>();
    const result = this.fly(userId, flight).finally(() => {
      flights.delete(flight);
      if (flights.size === 0) this.flights.delete(userId);
    });
    this.flights.set(userId, flights.set(flight, result));
    return result;
  }

  private async fly(userId: string, flight: Flight): Result {
    flight.entry = await this.store.reserve(userId, flight.entry);
    const at = Date.now();
    const age = (flight.elapsed = startStopwatch());
    const answer = await this.api.getUser(userId, age);
    if (!answer || !('profile' in answer)) return answer;

    const lookup = { profile: answer.profile, seen: flight.seen, at, age };
    if (flight.isObsolete) return lookup;
    const flights = this.flightsOf(userId);
    for (const earlier of flights.slice(0, flights.indexOf(flight))) earlier.isObsolete = true;
    const ttl = this.lifeOf(lookup, this.config.maxStale);
    await (flight.saved = this.store.write(userId, lookup, ttl, flight.entry));
    return lookup;
  }
}
