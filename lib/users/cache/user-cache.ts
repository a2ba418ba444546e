// The user cache, which has two levels: this process's memory, and the app's shared store.
import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { UsersConfig } from '../options';
import { CheckedStore, withSecondTry } from '../store/checked-store';
import { Coalescer } from '../store/coalescer';
import { optionalDeadline, type Deadline, writeDeadline } from '../store/deadline';
import { type Entry, merge, EMPTY_ENTRY } from './entry';
import { MAX_CLOCK_SKEW, SharedCache, TOMBSTONE_LIFE } from './shared-cache';

/** Room for 10,000 users with 2 kB of JSON each. */
const MAX_BYTES = 56_000_000;

/** Estimates an entry's size. It counts two bytes a character, though most text takes one. */
const bytesOf = ({ answer, revoked }: Entry) =>
  [answer?.profile ?? '', ...(answer?.watermark.hashes ?? []), ...revoked].reduce(
    (bytes, text) => bytes + 32 + 2 * text.length,
    1000,
  );

/**
 * Memory has one entry for each user. Every lookup, `forget` and read of the store is merged into
 * it. So a working store's data counts, a failing store changes nothing, and neither can bring back
 * an earlier answer.
 */
export class UserCache {
  private readonly memory = new LRUCache<string, Entry>({
    maxSize: MAX_BYTES,
    sizeCalculation: bytesOf,
  });
  private readonly sharedCache: SharedCache | undefined;
  private readonly reads = new Coalescer<Entry>('get');
  private lastOrder = 0;

  constructor(private readonly config: UsersConfig) {
    this.sharedCache =
      config.store && new SharedCache(new CheckedStore(config.store, config), config);
  }

  /** The user's entry in memory. It does not read the store. */
  recall(userId: string): Entry {
    return this.memory.get(userId) ?? EMPTY_ENTRY;
  }

  /** An empty entry for a lookup or `forget` that begins now, ordered after all that is known. */
  begin(userId: string): Entry {
    this.lastOrder = Math.max(Date.now(), this.lastOrder + 0.001);
    const { marker, generation } = this.recall(userId);
    return { ...EMPTY_ENTRY, order: this.lastOrder, marker, generation };
  }

  /** Merges the store's entry into memory, if there is a store. Rejects if the read fails. */
  async sync(userId: string, deadline = optionalDeadline(this.config)): Promise<Entry | undefined> {
    const { sharedCache } = this;
    if (!sharedCache) return undefined;
    return this.reads.run(userId, deadline, async (given) =>
      this.takeIn(userId, await sharedCache.read(userId, given)),
    );
  }

  private takeIn(userId: string, stored: Entry): Entry {
    const held = this.recall(userId);
    this.lastOrder = Math.max(this.lastOrder, stored.order);
    // Just after a user was found deleted, clock skew can make another machine's older answer seem
    // later. Such an answer must not bring the user back.
    const isInDoubt = stored.answer?.profile && stored.order < held.gone + MAX_CLOCK_SKEW;
    const now = isInDoubt ? { ...stored, order: 0 } : stored;
    // An answer that is only in memory may be so old that a tombstone which invalidated it has
    // expired unseen.
    const mayBeForgotten = !stored.generation && (held.answer?.age() ?? 0) >= TOMBSTONE_LIFE;
    const before = mayBeForgotten ? { ...held, answer: undefined } : held;
    this.memory.set(userId, merge({ before, now }));
    return stored;
  }

  /** Caches a lookup's result. Never rejects: if the store fails, the result is still in memory. */
  async keep(userId: string, found: Entry): Promise<void> {
    this.memory.set(userId, merge({ before: found, now: this.recall(userId) }));
    if (this.sharedCache) await this.share(userId, this.sharedCache).catch(() => undefined);
  }

  private async share(userId: string, sharedCache: SharedCache): Promise<void> {
    // Read first, or the write could replace a later answer or a tombstone.
    await this.sync(userId);
    const entry = this.recall(userId);
    if (!entry.answer) return;
    await sharedCache.write(userId, entry, optionalDeadline(this.config));
    if (!(await this.sync(userId))?.generation) sharedCache.reportLoss();
  }

  /**
   * Invalidates a user's answer. If the store fails, it rejects, but this process still forgets.
   */
  async forget(userId: string): Promise<void> {
    try {
      await withSecondTry(writeDeadline(this.config), (timeLeft) =>
        this.forgetOnce(userId, timeLeft),
      );
    } catch (error) {
      // A store that is too full to write can still delete, and a deleted answer counts as
      // forgotten.
      await this.sharedCache?.remove(userId);
      throw error;
    }
  }

  /**
   * Each try makes a new marker. A write that seemed to fail may have landed, and a replayed marker
   * could overwrite a newer one.
   */
  private async forgetOnce(userId: string, timeLeft: () => Deadline): Promise<void> {
    const tombstone = { ...this.begin(userId), generation: randomUUID() };
    const entry = merge({ before: this.recall(userId), now: tombstone });
    this.memory.set(userId, entry);
    await this.sharedCache?.forget(userId, { ...entry, marker: tombstone.generation }, timeLeft);
  }
}
