import { DynamicApiError } from '../../errors';
import { MAX_TIMER } from '../../http/deadline';
import { startStopwatch } from '../../support/stopwatch';
import { type Fields, isFields, isTime, text, texts } from '../../support/values';
import { DEFAULT_AGES, type UsersConfig } from '../options';
import type { CheckedStore } from '../store/checked-store';
import { optionalDeadline, OPTIONAL_CALL_LIMIT, type Deadline } from '../store/deadline';
import { type Entry, merge, EMPTY_ENTRY, stampOf } from './entry';
import { parseProfile, toProfile } from './profile';

/** The least time for which a tombstone is kept, whatever the ages of the instance that writes it. */
export const TOMBSTONE_LIFE = DEFAULT_AGES.cacheMaxAge + DEFAULT_AGES.maxStale;
/** How far another machine's clock may be ahead. An entry from further ahead would never age. */
export const MAX_CLOCK_SKEW = 5000;

/**
 * A shared cache: the app's store, which other processes and other releases read and write too. A
 * user has an entry and, once forgotten, a marker. No write of an entry can erase the marker.
 */
export class SharedCache {
  constructor(
    private readonly checkedStore: CheckedStore,
    private readonly config: UsersConfig,
  ) {}

  /** Rejects if the store fails. An answer that is not stamped with the marker is left out. */
  async read(userId: string, deadline: Deadline): Promise<Entry> {
    const keys = [
      this.checkedStore.keyOf('user', userId),
      this.checkedStore.keyOf('forget', userId),
    ];
    const [entry = EMPTY_ENTRY, mark] = await this.checkedStore.get(keys, decode, deadline);
    const marker = mark?.generation;
    const stands = marker === undefined || marker === entry.generation;
    return { ...entry, marker, answer: stands ? entry.answer : undefined };
  }

  /** Sets the marker, and then a tombstone: an entry with no answer, for releases with no marker. */
  async forget(userId: string, tombstone: Entry, timeLeft: () => Deadline): Promise<void> {
    const marker = { generation: stampOf(tombstone) };
    // As long as any instance, whatever its ages, can have an answer kept.
    await this.checkedStore.set(
      this.checkedStore.keyOf('forget', userId),
      marker,
      MAX_TIMER,
      timeLeft(),
    );
    const stored = await this.read(userId, optionalDeadline(this.config)).catch(() => EMPTY_ENTRY);
    await this.write(userId, merge({ before: stored, now: tombstone }), timeLeft());
  }

  /** Never rejects. */
  async remove(userId: string): Promise<void> {
    await this.checkedStore.delete(this.checkedStore.keyOf('user', userId)).catch(() => undefined);
  }

  reportLoss(): void {
    const cure =
      'Check that get reads from the primary and not a replica, that it gives back what was set, ' +
      'and that set takes milliseconds.';
    this.config.report(new DynamicApiError(`The store lost an entry at once. ${cure}`));
  }

  write(userId: string, entry: Entry, deadline: Deadline): Promise<void> {
    const { cacheMaxAge, maxStale, timeout } = this.config;
    const now = Date.now();
    // Instances with other ages may share it, and it must outlast a lookup under way.
    const least = Math.max(entry.answer ? 0 : TOMBSTONE_LIFE, timeout + 4 * OPTIONAL_CALL_LIMIT);
    const life = Math.max(cacheMaxAge + maxStale, entry.until - now, least);
    // Redis wants a whole number, and some stores set a timer.
    const ttl = Math.min(Math.ceil(life), MAX_TIMER);
    return this.checkedStore.set(
      this.checkedStore.keyOf('user', userId),
      encode(entry, now + ttl),
      ttl,
      deadline,
    );
  }
}

function encode(entry: Entry, until: number): Fields {
  const { answer, order, revoked } = entry;
  const [generation, at] = [stampOf(entry), answer?.at ?? Date.now()];
  const head = { generation, order, until, at };
  const body = answer?.profile
    ? { profile: { ...parseProfile(answer.profile), revokedSessions: revoked } }
    : { profile: answer?.profile, revokedSessions: revoked };
  return { ...head, seen: answer?.watermark, ...body };
}

function decode(fields: Fields | undefined): Entry {
  if (!fields) return EMPTY_ENTRY;
  const { at, seen: watermark, order, until } = fields;
  const revoked = texts((isFields(fields.profile) ? fields.profile : fields).revokedSessions);
  const blank = { ...EMPTY_ENTRY, generation: text(fields.generation), revoked: revoked ?? [] };
  if (!isTime(at) || at > Date.now() + MAX_CLOCK_SKEW) return blank;

  const entry = {
    ...blank,
    order: isTime(order) ? order : at,
    until: isTime(until) ? until : at + DEFAULT_AGES.cacheMaxAge + DEFAULT_AGES.maxStale,
  };
  const profile = fields.profile === null ? null : revoked && toProfile(fields.profile);
  const hashes = isFields(watermark) && texts(watermark.hashes);
  if (profile === undefined || !hashes || !isTime(watermark.newest)) return entry;
  const [ageNow, since] = [Date.now() - at, startStopwatch()];
  const age = () => Math.max(ageNow + since(), 0);
  const answer = { profile, watermark: { newest: watermark.newest, hashes }, at, age };
  return { ...entry, answer, gone: profile === null ? entry.order : 0 };
}
