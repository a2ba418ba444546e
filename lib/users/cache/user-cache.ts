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

/** Errs on the high side: most text takes one byte a character. */
const bytesOf = ({ answer, revoked }: Entry) =>
  [answer?.profile ?? '', ...(answer?.watermark.hashes ?? []), ...revoked].reduce(
    (bytes, text) => bytes + 32 + 2 * text.length,
    1000,
  );

/**
 * A two-level cache, of memory and the app's store. Memory has one entry for each user, into which
 * each lookup, each `forget` and each reading of the store is merged. So a store that works decides,
 * one that fails changes nothing, and neither can bring back an earlier answer.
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

  recall(userId: string): Entry {
    return this.memory.get(userId) ?? EMPTY_ENTRY;
  }

  /** An empty entry for a lookup that begins now, and so comes after all that is known. */
  begin(userId: string): Entry {
    this.lastOrder = Math.max(Date.now(), this.lastOrder + 0.001);
    const { marker, generation } = this.recall(userId);
    return { ...EMPTY_ENTRY, order: this.lastOrder, marker, generation };
  }

  /** Brings memory up to date with the store, if there is one. Rejects if it fails. */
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
    // Soon after a user was found gone, another machine's answer may only seem to be later.
    const isInDoubt = stored.answer?.profile && stored.order < held.gone + MAX_CLOCK_SKEW;
    const now = isInDoubt ? { ...stored, order: 0 } : stored;
    // An answer that was never written may have outlived the tombstone that was meant for it.
    const mayBeForgotten = !stored.generation && (held.answer?.age() ?? 0) >= TOMBSTONE_LIFE;
    const before = mayBeForgotten ? { ...held, answer: undefined } : held;
    this.memory.set(userId, merge({ before, now }));
    return stored;
  }

  /** Never rejects. What cannot be written is still in memory. */
  async keep(userId: string, found: Entry): Promise<void> {
    this.memory.set(userId, merge({ before: found, now: this.recall(userId) }));
    if (this.sharedCache) await this.share(userId, this.sharedCache).catch(() => undefined);
  }

  private async share(userId: string, sharedCache: SharedCache): Promise<void> {
    // Unread, the store may hold a later answer, or a tombstone, that a write would replace.
    await this.sync(userId);
    const entry = this.recall(userId);
    if (!entry.answer) return;
    await sharedCache.write(userId, entry, optionalDeadline(this.config));
    if (!(await this.sync(userId))?.generation) sharedCache.reportLoss();
  }

  /** Rejects if the store fails, and holds in this process even then. */
  async forget(userId: string): Promise<void> {
    try {
      await withSecondTry(writeDeadline(this.config), (timeLeft) =>
        this.forgetOnce(userId, timeLeft),
      );
    } catch (error) {
      // A full store can still delete, and an answer that is gone counts as forgotten.
      await this.sharedCache?.remove(userId);
      throw error;
    }
  }

  /** Each try has a new marker. A failed write may have landed, and twice it could undo another. */
  private async forgetOnce(userId: string, timeLeft: () => Deadline): Promise<void> {
    const tombstone = { ...this.begin(userId), generation: randomUUID() };
    const entry = merge({ before: this.recall(userId), now: tombstone });
    this.memory.set(userId, entry);
    await this.sharedCache?.forget(userId, { ...entry, marker: tombstone.generation }, timeLeft);
  }
}
