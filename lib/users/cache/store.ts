import { types } from 'node:util';
import { DynamicApiError } from '../../errors';
import { MAX_TIMER, within } from '../../http/deadline';
import { rootCause } from '../../http/failure';
import { startStopwatch } from '../../support/stopwatch';
import { isFields, isString, isTime, parseJson, text, texts } from '../../support/values';
import { DEFAULT_AGES, type DynamicStore, type UsersConfig } from '../options';
import { parseProfile, toProfile } from '../profile';
import { type Entry, merge, NOTHING, stampOf } from './entry';

/** An entry of any other format is a miss. Fields that were added to this one are optional. */
const FORMAT = 1;
const DEADLINE = 500;
/** The least time for which a tombstone is kept, whatever the ages of the instance that writes it. */
export const TOMBSTONE_LIFE = DEFAULT_AGES.cacheMaxAge + DEFAULT_AGES.maxStale;
/** How far another machine's clock may be ahead. An entry from further ahead would never age. */
export const MAX_CLOCK_SKEW = 5000;

type Kind = 'user' | 'forget';

/**
 * A shared cache: the app's store, which other processes and other releases read and write too. A
 * user has an entry and, once forgotten, a marker. No write of an entry can erase the marker.
 */
export class Store {
  constructor(
    private readonly store: DynamicStore,
    private readonly config: UsersConfig,
  ) {}

  /** `undefined` if the store fails. An answer that is not stamped with the marker is left out. */
  read(userId: string): Promise<Entry | undefined> {
    const get = async (kind: Kind) => decode(await this.store.get(this.keyOf(kind, userId)));
    return this.ask('get', () => Promise.all([get('user'), get('forget')])).then(
      ([entry, { generation: marker }]) => {
        const stands = marker === undefined || marker === entry.generation;
        return { ...entry, marker, answer: stands ? entry.answer : undefined };
      },
      () => undefined,
    );
  }

  /** Says whether the store took the entry in time. */
  write(userId: string, entry: Entry): Promise<boolean> {
    return this.setEntry(userId, entry).then(
      () => true,
      () => false,
    );
  }

  /** Sets the marker, and then a tombstone: an entry with no answer, for releases with no marker. */
  async forget(userId: string, tombstone: Entry): Promise<void> {
    try {
      const marker = JSON.stringify({ format: FORMAT, generation: stampOf(tombstone) });
      // As long as any instance, whatever its ages, can have an answer kept.
      await this.set(this.keyOf('forget', userId), marker, MAX_TIMER);
      const stored = (await this.read(userId)) ?? NOTHING;
      await this.setEntry(userId, merge({ before: stored, now: tombstone }));
    } catch (error) {
      // A full store can still delete, and an answer that is gone counts as forgotten.
      const remove = () => Promise.resolve(this.store.delete(this.keyOf('user', userId)));
      await this.ask('delete', remove).catch(() => undefined);
      throw error;
    }
  }

  reportLoss(): void {
    const cure =
      'Check that get reads from the primary and not a replica, that it gives back what was set, ' +
      'and that set takes milliseconds.';
    this.config.report(new DynamicApiError(`The store lost an entry at once. ${cure}`));
  }

  private keyOf(kind: Kind, userId: string): string {
    return `passport-dynamic:${this.config.environmentId}:${kind}:${userId}`;
  }

  private setEntry(userId: string, entry: Entry): Promise<void> {
    const { cacheMaxAge, maxStale, timeout } = this.config;
    const now = Date.now();
    // Instances with other ages may share it, and it must outlast a lookup under way.
    const least = Math.max(entry.answer ? 0 : TOMBSTONE_LIFE, timeout + 4 * DEADLINE);
    const life = Math.max(cacheMaxAge + maxStale, entry.until - now, least);
    // Redis wants a whole number, and some stores set a timer.
    const ttl = Math.min(Math.ceil(life), MAX_TIMER);
    return this.set(this.keyOf('user', userId), encode(entry, now + ttl), ttl);
  }

  private set(key: string, value: string, ttl: number): Promise<void> {
    return this.ask('set', async () => {
      if ((await this.store.set(key, value, ttl)) === false) throw new Error('it gave false');
    });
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

function encode(entry: Entry, until: number) {
  const { answer, order, revoked } = entry;
  const [generation, at] = [stampOf(entry), answer?.at ?? Date.now()];
  const head = { format: FORMAT, generation, order, until, at };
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
