// The shared level of the user cache: the format of entries in the app's store, which other
// processes and other releases read and write too.
import { DynamicApiError } from '../../errors';
import { MAX_TIMER } from '../../http/deadline';
import { startStopwatch } from '../../support/stopwatch';
import { type Fields, isFields, isTime, text, texts } from '../../support/values';
import { DEFAULT_AGES, type UsersConfig } from '../options';
import type { CheckedStore } from '../store/checked-store';
import { optionalDeadline, OPTIONAL_CALL_LIMIT, type Deadline } from '../store/deadline';
import { type Entry, merge, EMPTY_ENTRY, stampOf } from './entry';
import { parseProfile, toProfile } from './profile';

/**
 * The least time for which a tombstone (an entry with no answer) is kept. It outlasts an answer
 * with the default `cacheMaxAge` and `maxStale`, whatever the writer's own options are.
 */
export const TOMBSTONE_LIFE = DEFAULT_AGES.cacheMaxAge + DEFAULT_AGES.maxStale;
/** How far another machine's clock may be ahead. An entry from further ahead would never age. */
export const MAX_CLOCK_SKEW = 5000;

/**
 * A user has two keys: their entry and, once they have been forgotten, an invalidation marker. The
 * marker has its own key so that a late write of an entry cannot erase it.
 */
export class SharedCache {
  constructor(
    private readonly checkedStore: CheckedStore,
    private readonly config: UsersConfig,
  ) {}

  /**
   * Reads a user's entry, less its answer if the marker invalidates that. Rejects if the store
   * fails.
   */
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

  /** Writes a new marker, and then a tombstone, for the releases that do not read markers. */
  async forget(userId: string, tombstone: Entry, timeLeft: () => Deadline): Promise<void> {
    const marker = { generation: stampOf(tombstone) };
    // The marker must outlast every answer, and no instance stores one for longer than this.
    await this.checkedStore.set(
      this.checkedStore.keyOf('forget', userId),
      marker,
      MAX_TIMER,
      timeLeft(),
    );
    const stored = await this.read(userId, optionalDeadline(this.config)).catch(() => EMPTY_ENTRY);
    await this.write(userId, merge({ before: stored, now: tombstone }), timeLeft());
  }

  /** Deletes a user's entry, if the store allows it. Never rejects. */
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
    // The entry must last as long as any instance that shares it has asked for, and must outlast a
    // lookup that is under way, with its calls to the store.
    const least = Math.max(entry.answer ? 0 : TOMBSTONE_LIFE, timeout + 4 * OPTIONAL_CALL_LIMIT);
    const life = Math.max(cacheMaxAge + maxStale, entry.until - now, least);
    // Redis needs a whole number, and some stores set a timer, which overflows above `MAX_TIMER`.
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
