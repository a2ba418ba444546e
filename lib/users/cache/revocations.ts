import { LRUCache } from 'lru-cache';
import { MAX_TIMER } from '../../http/deadline';
import { isString } from '../../support/values';
import type { Report, UsersConfig } from '../options';
import { CheckedStore, withSecondTry } from './checked-store';

/** Room for 50,000 ids of 36 characters. */
const MAX_BYTES = 10_000_000;

/** Dynamic's are UUIDs. The id goes into a key, whose length some stores limit. */
export const isSessionId = (id: unknown): id is string =>
  isString(id) && id !== '' && id.length <= 128;

/**
 * A deny list: the sessions that a signed event has revoked, in memory and in the app's store. Each
 * has a key of its own, so no write can undo another, and events may repeat or come in any order.
 */
export class Revocations {
  private readonly memory = new LRUCache<string, true>({
    maxSize: MAX_BYTES,
    sizeCalculation: (_, id) => 128 + 2 * id.length,
  });
  private readonly store: CheckedStore | undefined;

  constructor(config: UsersConfig) {
    this.store = config.store && new CheckedStore(config.store, config);
  }

  has(sessionId: string): boolean {
    // Unlike has(), get() keeps a session that is still being tried from being evicted.
    return this.memory.get(sessionId) ?? false;
  }

  /** Brings memory up to date with the store. Never rejects. */
  async sync(sessionId: string, report: Report): Promise<void> {
    if (!this.store || !isSessionId(sessionId)) return;
    const keys = [this.store.keyOf('revoked', sessionId)];
    const values = await this.store.get(keys, (fields) => fields?.revoked === true, report);
    if (values?.[0]) this.memory.set(sessionId, true);
  }

  /** Rejects if the store fails, and holds in this process even then. */
  async add(sessionId: string): Promise<void> {
    const { store } = this;
    this.memory.set(sessionId, true);
    if (!store) return;
    // The event does not say when the session's last token expires.
    const key = store.keyOf('revoked', sessionId);
    await withSecondTry(() => store.set(key, { revoked: true }, MAX_TIMER));
  }
}
