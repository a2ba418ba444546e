// The deny list: the sessions that have been revoked, and the users who have been deleted. A
// session's key on the list is its id, and a user's is `user:<id>`.
import { LRUCache } from 'lru-cache';
import { MAX_TIMER } from '../../http/deadline';
import { onlyFirst } from '../../support/report';
import { type Fields, isString } from '../../support/values';
import type { Report, UsersConfig } from '../options';
import { CheckedStore } from '../store/checked-store';
import { Coalescer } from '../store/coalescer';
import { takesAnyTtl } from '../store/redis-store';

/** Room in memory for 50,000 session ids of 36 characters. */
const MAX_BYTES = 10_000_000;
/** How long Redis keeps a key. An event has no expiry in it, and a token can last 30 days. */
const PAST_ANY_TOKEN = 31 * 86_400_000;

/**
 * Whether a session id can go on the list. Dynamic's ids are UUIDs. Some stores limit the length of
 * a key, and the prefix `user:` is reserved for deleted users.
 */
export const isSessionId = (id: unknown): id is string =>
  isString(id) && id !== '' && id.length <= 128 && !/^user:/i.test(id);

export const keyOfUser = (userId: string): string => `user:${userId}`;

/**
 * Keeps the list in memory and in the app's store. Each item has a store key of its own, so no
 * write can undo another, and events may repeat or come in any order.
 */
export class DenyList {
  private readonly memory = new LRUCache<string, true>({
    maxSize: MAX_BYTES,
    sizeCalculation: (_, key) => 128 + 2 * key.length,
  });
  private readonly checkedStore: CheckedStore | undefined;
  /** How many milliseconds the store keeps a key. */
  private readonly life: number;
  private readonly reads: Coalescer;
  private readonly writes: Coalescer;

  constructor(private readonly config: UsersConfig) {
    this.checkedStore = config.store && new CheckedStore(config.store, config);
    this.life = config.store && takesAnyTtl(config.store) ? PAST_ANY_TOKEN : MAX_TIMER;
    this.reads = new Coalescer('get', config.timeout);
    this.writes = new Coalescer('set', config.timeout);
  }

  /** Whether every sign-out since that time, in seconds, is still on the list. */
  reachesBackTo(time: number): boolean {
    return !this.checkedStore || Date.now() - time * 1000 < this.life;
  }

  has(key: string): boolean {
    // Unlike has(), get() counts as a use, so a revoked token that keeps coming is not evicted.
    return this.memory.get(key) ?? false;
  }

  /**
   * Reads these keys from the store into memory, and rejects if any read fails. A revocation is
   * remembered as soon as its reply arrives, even if that is late or another key's read fails.
   */
  async sync(keys: readonly string[], report: Report): Promise<void> {
    const { checkedStore, memory } = this;
    if (!checkedStore) return;
    const prefix = checkedStore.keyOf('revoked', '');
    const remember = (fields: Fields | undefined, storeKey: string) => {
      if (fields?.revoked === true) memory.set(storeKey.slice(prefix.length), true);
      // Only revocations are written under these keys, so any other value may be a corrupted one.
      else if (fields) throw new Error('it gave a value that was never set');
    };
    const storeKeys = keys.map((key) => prefix + key);
    // Requests share a read only if they need the same keys.
    await this.reads.run(JSON.stringify(keys), report, (reportOfRead) =>
      checkedStore.get(storeKeys, remember, reportOfRead),
    );
  }

  /** Adds a key to the list. If the store fails, it rejects, but this process still has the key. */
  async add(key: string): Promise<void> {
    const { checkedStore, life, config } = this;
    this.memory.set(key, true);
    if (!checkedStore) return;
    const storeKey = checkedStore.keyOf('revoked', key);
    await this.writes.run(key, onlyFirst(config.report), (report) =>
      checkedStore.set(storeKey, () => ({ revoked: true }), life, report),
    );
  }
}
