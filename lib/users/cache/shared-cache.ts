// The shared level of the user cache: the format of entries in the app's store, which other
// processes read and write too.
import { MAX_TIMER } from '../../http/deadline';
import { onlyFirst } from '../../support/report';
import { startStopwatch } from '../../support/stopwatch';
import { type Fields, isFields, isTime, text, texts } from '../../support/values';
import type { Report, UsersConfig } from '../options';
import type { CheckedStore } from '../store/checked-store';
import {
  type Answer,
  answerIn,
  EMPTY_ENTRY,
  type Entry,
  FIRST_GENERATION,
  isLater,
  MAX_CLOCK_SKEW,
} from './entry';
import { parseProfile, toProfile } from './profile';

/**
 * A user has two keys: their entry and, once they have been forgotten, a marker that names their
 * generation. The marker has its own key so that a late write of an entry cannot erase it.
 */
export class SharedCache {
  constructor(
    private readonly store: CheckedStore,
    private readonly config: UsersConfig,
  ) {}

  /**
   * Reads a user's entry, less its answer if that is of another generation. `recall` gives the
   * entry in memory, whose answer need not be decoded again.
   */
  async read(userId: string, recall: () => Entry, report: Report): Promise<Entry> {
    const keys = [this.store.keyOf('user', userId), this.store.keyOf('forget', userId)];
    const [fields = {}, marker] = await this.store.get(keys, (value) => value, report);
    const generation = text(marker?.generation) ?? FIRST_GENERATION;
    const revoked = texts((isFields(fields.profile) ? fields.profile : fields).revokedSessions);
    const own = answerIn(generation, recall());
    const answer = revoked || fields.profile === null ? decodeAnswer(fields, own) : undefined;
    // With no marker any answer counts, since a marker outlasts the answers that it has voided.
    const counts = generation === FIRST_GENERATION || generation === fields.generation;
    return {
      ...EMPTY_ENTRY,
      generation,
      answer: counts ? answer : undefined,
      revoked: revoked ?? [],
      gone: answer?.profile === null ? answer : undefined,
    };
  }

  /** Shares an answer. It never rejects. */
  async write(userId: string, answer: Answer, { generation, revoked }: Entry): Promise<void> {
    // Redis needs a whole number, and some stores set a timer, which overflows above `MAX_TIMER`.
    const ttl = Math.min(Math.ceil(this.config.cacheMaxAge + this.config.maxStale), MAX_TIMER);
    const { at, watermark: seen, profile } = answer;
    const encode = () =>
      profile
        ? { generation, at, seen, profile: { ...parseProfile(profile), revokedSessions: revoked } }
        : { generation, at, seen, profile, revokedSessions: revoked };
    if (ttl > 0) await this.store.fill(this.store.keyOf('user', userId), encode, ttl);
  }

  /**
   * Writes a marker, and deletes the entry, which even a full store allows. It settles once both
   * have, and rejects if the marker failed.
   */
  async forget(userId: string, newGeneration: () => string): Promise<void> {
    const { store } = this;
    const report = onlyFirst(this.config.report);
    const marker = () => ({ generation: newGeneration() });
    const marked = store.set(store.keyOf('forget', userId), marker, MAX_TIMER, report);
    await Promise.allSettled([marked, store.delete(store.keyOf('user', userId), report)]);
    await marked;
  }
}

/**
 * An entry that cannot be decoded is a miss, which the next answer replaces. So is a profile that
 * would not replace `own`, since decoding it is much of a request's work.
 */
function decodeAnswer({ at, seen, profile: stored }: Fields, own?: Answer): Answer | undefined {
  // An answer from a clock that is far ahead would never age.
  if (!isTime(at) || at > Date.now() + MAX_CLOCK_SKEW || !isFields(seen)) return undefined;
  const [newest, hashes] = [seen.newest, texts(seen.hashes)];
  if (!hashes || !isTime(newest)) return undefined;
  const watermark = { newest, hashes };
  if (stored && own && !isLater({ at, watermark }, own)) return undefined;
  let profile: string | null | undefined;
  try {
    profile = stored === null ? null : toProfile(stored);
  } catch {
    // It is nested too deep to be written as JSON, or has a value that JSON lacks.
  }
  if (profile === undefined) return undefined;
  const [ageNow, since] = [Date.now() - at, startStopwatch()];
  const age = () => Math.max(ageNow + since(), 0);
  return { at, age, watermark, profile, isFromStore: true };
}
