import { LRUCache } from 'lru-cache';
import { MAX_TIMER } from '../../http/deadline';
import { type Fields, isString } from '../../support/values';
import type { UsersConfig } from '../options';
import { CheckedStore, withSecondTry } from '../store/checked-store';
import { Coalescer } from '../store/coalescer';
import { type Deadline, writeDeadline } from '../store/deadline';
import { takesAnyTtl } from '../store/redis-store';

/** Room for 50,000 names of 36 characters. */
const MAX_BYTES = 10_000_000;
/** An event does not say when the last token expires, and Dynamic lets one last 30 days. */
const PAST_ANY_TOKEN = 31 * 86_400_000;

/** Dynamic's are UUIDs. The id goes into a key, whose length some stores limit. */
export const isSessionId = (id: unknown): id is string =>
  isString(id) && id !== '' && id.length <= 128 && !/^user:/i.test(id);

/** The list names a session by its id, and a deleted user by this. */
export const keyOfUser = (userId: string): string => `user:${userId}`;

/**
 * The sessions that have ended and the users who are deleted, in memory and in the app's store. Each
 * has a key of its own, so no write can undo another, and events may repeat or come in any order.
 */
export class DenyList {
  private readonly memory = new LRUCache<string, true>({
    maxSize: MAX_BYTES,
    sizeCalculation: (_, key) => 128 + 2 * key.length,
  });
  private readonly checkedStore: CheckedStore | undefined;
  private readonly life: number;
  private readonly reads = new Coalescer<unknown>('get');
  private readonly writes = new Coalescer<void>('set');

  constructor(private readonly config: UsersConfig) {
    this.checkedStore = config.store && new CheckedStore(config.store, config);
    this.life = config.store && takesAnyTtl(config.store) ? PAST_ANY_TOKEN : MAX_TIMER;
  }

  has(key: string): boolean {
    // Unlike has(), get() keeps a session that is still being tried from being evicted.
    return this.memory.get(key) ?? false;
  }

  /** Brings memory up to date. Each reply counts as it comes, even if it is late or another fails. */
  async sync(keys: readonly string[], deadline: Deadline): Promise<void> {
    const { checkedStore, memory } = this;
    if (!checkedStore) return;
    const prefix = checkedStore.keyOf('revoked', '');
    const remember = (fields: Fields | undefined, storeKey: string) => {
      if (fields?.revoked === true) memory.set(storeKey.slice(prefix.length), true);
      // Nothing else is ever written there, so this may be a revocation that the store has mangled.
      else if (fields) throw new Error('it gave a value that was never set');
    };
    const storeKeys = keys.map((key) => prefix + key);
    // Only requests that need the very same keys share a read.
    await this.reads.run(JSON.stringify(keys), deadline, (given) =>
      checkedStore.get(storeKeys, remember, given),
    );
  }

  /** Rejects if the store fails, and holds in this process even then. */
  async add(key: string): Promise<void> {
    const { checkedStore, life } = this;
    this.memory.set(key, true);
    if (!checkedStore) return;
    const storeKey = checkedStore.keyOf('revoked', key);
    await this.writes.run(key, writeDeadline(this.config), (deadline) =>
      withSecondTry(deadline, (timeLeft) =>
        checkedStore.set(storeKey, { revoked: true }, life, timeLeft()),
      ),
    );
  }
}
