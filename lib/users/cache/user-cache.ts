// The user cache, which has two levels: this process's memory, and the app's shared store.
import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { keepAlive } from '../../support/keep-alive';
import type { Report, UsersConfig } from '../options';
import { CheckedStore } from '../store/checked-store';
import { Coalescer } from '../store/coalescer';
import {
  type Answer,
  EMPTY_ENTRY,
  type Entry,
  type Lookup,
  stillCounts,
  withRefusals,
  withStored,
} from './entry';
import { SharedCache } from './shared-cache';

/** Room for 10,000 users with 2 kB of JSON each. */
const MAX_BYTES = 56_000_000;

/** Estimates an entry's size. It counts two bytes a character, though most text takes one. */
const bytesOf = ({ answer, revoked }: Entry) =>
  [answer?.profile ?? '', ...(answer?.watermark.hashes ?? []), ...revoked].reduce(
    (bytes, text) => bytes + 32 + 2 * text.length,
    1000,
  );

/**
 * Requests are served from memory, into which each read of the store is merged. Without that level,
 * a store that is too full to take answers would cost a lookup for each request.
 */
export class UserCache {
  private readonly memory = new LRUCache<string, Entry>({
    maxSize: MAX_BYTES,
    sizeCalculation: bytesOf,
  });
  private readonly sharedCache: SharedCache | undefined;
  private readonly reads: Coalescer;

  constructor(config: UsersConfig) {
    this.sharedCache =
      config.store && new SharedCache(new CheckedStore(config.store, config), config);
    this.reads = new Coalescer('get', config.timeout);
  }

  /** The user's entry in memory. It does not read the store. */
  recall(userId: string): Entry {
    return this.memory.get(userId) ?? EMPTY_ENTRY;
  }

  /** Merges the store's entry into memory, if there is a store. Rejects if the read fails. */
  async sync(userId: string, report: Report): Promise<void> {
    const { sharedCache } = this;
    if (!sharedCache) return;
    await this.reads.run(userId, report, async (reportOfRead) => {
      const stored = await sharedCache.read(userId, () => this.recall(userId), reportOfRead);
      this.memory.set(userId, withStored(this.recall(userId), stored));
    });
  }

  /** Caches a lookup's answer. No request waits for it to reach the store. */
  keep(userId: string, lookup: Lookup, answer: Answer, revoked: readonly string[]): void {
    const gone = answer.profile ? undefined : answer;
    const entry = withRefusals(this.recall(userId), { revoked, gone });
    const counts = stillCounts(lookup, entry);
    this.memory.set(userId, counts ? { ...entry, answer } : entry);
    if (counts && this.sharedCache) void keepAlive(this.sharedCache.write(userId, answer, entry));
  }

  /** Voids a user's answer. If the store fails, it rejects, but this process still forgets. */
  async forget(userId: string): Promise<void> {
    // Each try at the store gets a new generation. A write that seemed to fail may have landed, and
    // a replayed marker could overwrite a newer one.
    const newGeneration = () => {
      const ownForget = { generation: randomUUID(), at: Date.now() };
      this.memory.set(userId, { ...this.recall(userId), answer: undefined, ownForget });
      return ownForget.generation;
    };
    if (this.sharedCache) await this.sharedCache.forget(userId, newGeneration);
    else newGeneration();
  }
}
