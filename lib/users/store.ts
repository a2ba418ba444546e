import { randomUUID } from 'node:crypto';
import { types } from 'node:util';
import { DynamicApiError } from '../errors';
import { MAX_TIMER, within } from '../http/deadline';
import { rootCause } from '../http/failure';
import { startStopwatch } from '../support/stopwatch';
import { isFields, isString, isTime, parseJson, text, texts } from '../support/values';
import { type Entry, FIRST_GENERATION, NOTHING } from './entry';
import { DEFAULT_AGES, type DynamicStore, type UsersConfig } from './options';
import { parseProfile, toProfile } from './profile';

/** An entry of any other format is a miss. Fields that were added to this one are optional. */
const FORMAT = 1;
const DEADLINE = 500;
/** The id under which a probe is written. No user can have it. */
const PROBE = '#probe';
/** The least time for which a tombstone is kept, whatever the ages of the instance that writes it. */
export const TOMBSTONE_LIFE = DEFAULT_AGES.cacheMaxAge + DEFAULT_AGES.maxStale;
/** How far another machine's clock may be ahead. An entry from further ahead would never age. */
export const MAX_CLOCK_SKEW = 5000;

/**
 * A shared cache: the app's store, which other processes and other releases read and write too. An
 * entry with no answer is a tombstone, which makes them drop theirs.
 */
export class Store {
  private hasWriteFailed = false;

  constructor(
    private readonly store: DynamicStore,
    private readonly config: UsersConfig,
  ) {}

  /** `undefined` if the store fails. */
  read(userId: string): Promise<Entry | undefined> {
    const get = async () => decode(await this.store.get(this.keyOf(userId)));
    return this.ask('get', get).catch(() => undefined);
  }

  /**
   * A circuit breaker. A late write voids its answer, so a slow store would void them all. Once a
   * write has failed, a probe that risks no answer goes before each, until one succeeds in time.
   */
  async takesWrites(): Promise<boolean> {
    if (!this.hasWriteFailed) return true;
    const probe = this.ask('set', () => this.set(PROBE, NOTHING));
    this.hasWriteFailed = await probe.then(
      () => false,
      () => true,
    );
    return !this.hasWriteFailed;
  }

  /**
   * Says whether the entry was written and stands. A write that is answered late, or after a
   * `forget` here, may have undone a `forget`, and is taken back.
   */
  async write(userId: string, entry: Entry, isWanted: () => boolean): Promise<boolean> {
    let isLate = false;
    const setOrTakeBack = async () => {
      await this.set(userId, entry);
      const stands = !isLate && isWanted();
      if (!stands) await this.takeBack(userId, entry);
      return stands;
    };
    return this.ask('set', setOrTakeBack).catch(() => {
      isLate = true;
      this.hasWriteFailed = true;
      return false;
    });
  }

  /**
   * Rejects if the store fails. It deletes first, as a full store can still do that. The price is
   * that an earlier `forget` is erased until the set lands, and for good if it does not.
   */
  async replace(userId: string, entry: Entry): Promise<void> {
    await this.delete(userId);
    await this.ask('set', () => this.set(userId, entry));
  }

  reportLoss(): void {
    const cure =
      'Check that get reads from the primary and not a replica, that it gives back what was set, ' +
      'and that set takes milliseconds.';
    this.config.report(new DynamicApiError(`The store lost an entry at once. ${cure}`));
  }

  /** A delete would erase any later `forget`, so it is only for a store that is full. */
  private async takeBack(userId: string, entry: Entry): Promise<void> {
    const tombstone = { ...entry, answer: undefined, generation: randomUUID() };
    await this.set(userId, tombstone).catch(() => this.delete(userId));
  }

  private keyOf(userId: string): string {
    return `passport-dynamic:${this.config.environmentId}:user:${userId}`;
  }

  private async set(userId: string, entry: Entry): Promise<void> {
    const { cacheMaxAge, maxStale, timeout } = this.config;
    const now = Date.now();
    // Instances with other ages may share it, and it must outlast a lookup under way.
    const least = Math.max(entry.answer ? 0 : TOMBSTONE_LIFE, timeout + 4 * DEADLINE);
    const life = Math.max(cacheMaxAge + maxStale, entry.until - now, least);
    // Redis wants a whole number, and some stores set a timer.
    const ttl = Math.min(Math.ceil(life), MAX_TIMER);
    const result = await this.store.set(this.keyOf(userId), encode(entry, now + ttl), ttl);
    if (result === false) throw new Error('it gave false');
  }

  private delete(userId: string): Promise<unknown> {
    return this.ask('delete', () => Promise.resolve(this.store.delete(this.keyOf(userId))));
  }

  private async ask<T>(method: string, call: () => Promise<T>): Promise<T> {
    try {
      return await within(DEADLINE, call(), () => new Error(`no answer in ${DEADLINE} ms`));
    } catch (cause) {
      const message = `store.${method} failed with ${rootCause(cause)}.`;
      const error = new DynamicApiError(message, { cause });
      this.config.report(error);
      throw error;
    }
  }
}

function encode({ answer, order, generation = FIRST_GENERATION, revoked }: Entry, until: number) {
  const head = { format: FORMAT, generation, order, until, at: answer?.at ?? Date.now() };
  const body = answer?.profile
    ? { profile: { ...parseProfile(answer.profile), revokedSessions: revoked } }
    : { profile: answer?.profile, revokedSessions: revoked };
  return JSON.stringify({ ...head, seen: answer?.seen, ...body });
}

/** Some clients give bytes, and some parse JSON themselves. */
function decode(stored: unknown): Entry {
  const given = types.isUint8Array(stored) ? Buffer.from(stored).toString() : stored;
  const fields = isString(given) ? parseJson(given) : given;
  if (!isFields(fields) || fields.format !== FORMAT) return NOTHING;
  const { at, seen, order, until } = fields;
  const revoked = texts((isFields(fields.profile) ? fields.profile : fields).revokedSessions);
  const blank = { ...NOTHING, generation: text(fields.generation), revoked: revoked ?? [] };
  if (!isTime(at) || at > Date.now() + MAX_CLOCK_SKEW) return blank;

  const entry = {
    ...blank,
    order: isTime(order) ? order : at,
    until: isTime(until) ? until : at + DEFAULT_AGES.cacheMaxAge + DEFAULT_AGES.maxStale,
  };
  const profile = fields.profile === null ? null : revoked && toProfile(fields.profile);
  const hashes = isFields(seen) && texts(seen.hashes);
  if (profile === undefined || !hashes || !isTime(seen.newest)) return entry;
  const [ageNow, since] = [Date.now() - at, startStopwatch()];
  const age = () => Math.max(ageNow + since(), 0);
  const answer = { profile, seen: { newest: seen.newest, hashes }, at, age };
  return { ...entry, answer, gone: profile === null ? entry.order : 0 };
}
