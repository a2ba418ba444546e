import { randomUUID } from 'node:crypto';
import { DynamicApiError } from '../errors';
import { MAX_TIMER, within } from '../http/deadline';
import { rootCause } from '../http/failure';
import { debug } from '../support/report';
import { startStopwatch } from '../support/stopwatch';
import { isFields, isString, isTime, parseJson, text, texts } from '../support/values';
import type { KeyValueStore, UsersConfig } from './options';
import { toProfile } from './profile';
import type { Entry, Lookup, LookupStore } from './store';

/** An entry of any other format is a miss. */
const FORMAT = 1;
const DEADLINE = 500;
/** How far another machine's clock may be ahead. An entry from further ahead would never age. */
const MAX_CLOCK_SKEW = 5000;
const UNAVAILABLE: Entry = { isUnavailable: true };

/** Keeps lookups as JSON in the app's store, which other processes read and write too. */
export class SharedStore implements LookupStore {
  constructor(
    private readonly store: KeyValueStore,
    private readonly config: UsersConfig,
  ) {}

  atHand(): undefined {
    return undefined;
  }

  read(userId: string): Promise<Entry> {
    return this.ask('get', () => this.store.get(this.keyOf(userId))).then(
      decode,
      () => UNAVAILABLE,
    );
  }

  async reserve(userId: string, read: Entry): Promise<Entry> {
    if (read.generation ?? read.isUnavailable) return read;
    const isSet = await this.set(userId, {}, this.config.timeout + 4 * DEADLINE);
    // Another process may have reserved it too, and then both must go by the same generation.
    return isSet ? this.read(userId) : UNAVAILABLE;
  }

  async write(userId: string, lookup: Lookup, ttl: number, reserved: Entry): Promise<void> {
    if (reserved.isUnavailable) return;
    const now = await this.read(userId);
    if (now.isUnavailable || now.generation !== reserved.generation) return;
    const { at, seen, profile } = lookup;
    const theirs = now.lookup?.at ?? at;
    // Meanwhile, another process has written a lookup that began later.
    if (theirs > at && theirs !== reserved.lookup?.at) return;
    await this.set(userId, { at, seen, profile }, ttl, now.generation);
  }

  async drop(userId: string): Promise<void> {
    await this.ask('delete', () => this.store.delete(this.keyOf(userId)));
  }

  private keyOf(userId: string): string {
    return `passport-dynamic:${this.config.environmentId}:user:${userId}`;
  }

  private async set(
    userId: string,
    fields: object,
    ttl: number,
    generation: string = randomUUID(),
  ) {
    const json = JSON.stringify({ format: FORMAT, generation, ...fields });
    let isLate = false;
    const set = async () => {
      // To a Keyv, 0 means for ever. Redis wants a whole number, and some stores set a timer.
      const ttlMs = Math.min(Math.max(Math.ceil(ttl), 1), MAX_TIMER);
      const result = await this.store.set(this.keyOf(userId), json, ttlMs);
      if (result === false) throw new Error('it gave false');
      // Nobody waited for this write, so it may have landed after a forget.
      if (isLate) await this.drop(userId);
    };
    await this.ask('set', set).catch(() => (isLate = true));
    return !isLate;
  }

  private async ask(method: string, call: () => unknown): Promise<unknown> {
    try {
      const late = () => new Error(`no answer in ${DEADLINE} ms`);
      return await within(DEADLINE, Promise.resolve(call()), late);
    } catch (cause) {
      const error = new DynamicApiError(`store.${method} failed with ${rootCause(cause)}.`, {
        cause,
      });
      debug('%s', error.message);
      this.config.onError?.(error);
      throw error;
    }
  }
}

/** Some clients parse JSON themselves. */
function decode(stored: unknown): Entry {
  const entry = isString(stored) ? parseJson(stored) : stored;
  if (!isFields(entry) || entry.format !== FORMAT) return {};
  const { at, seen } = entry;
  const generation = text(entry.generation);
  const profile = entry.profile === null ? null : toProfile(entry.profile);
  if (profile === undefined || typeof at !== 'number' || !isFields(seen)) return { generation };

  const [newest, hashes, ageNow] = [seen.newest, texts(seen.hashes), Date.now() - at];
  if (!isTime(newest) || !hashes || ageNow < -MAX_CLOCK_SKEW) return { generation };
  const since = startStopwatch();
  const age = () => Math.max(ageNow + since(), 0);
  return { generation, lookup: { profile, seen: { newest, hashes }, at, age } };
}
