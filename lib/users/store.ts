import { LRUCache } from 'lru-cache';

import type { Stopwatch } from '../support/stopwatch';
import type { Profile } from './profile';
import type { Seen } from './seen';

export const MAX_USERS = 10_000;

/** What Dynamic said of a user. */
export interface Lookup {
  /** `null` if there is no such user. */
  readonly profile: Profile | null;
  readonly seen: Seen;
  /** When it began, by the system clock, and how long ago that is. */
  readonly at: number;
  readonly age: Stopwatch;
}

export interface Entry {
  readonly lookup?: Lookup | undefined;
  /** Stays the same until the entry is dropped, and so shows a `forget` by another process. */
  readonly generation?: string | undefined;
  /** The store failed, so this request does not wait for it again. */
  readonly isUnavailable?: boolean;
}

/** Where lookups are kept. Only `drop` may reject. */
export interface LookupStore {
  /** The lookup, if it can be had without a wait. */
  atHand(userId: string): Lookup | undefined;
  read(userId: string): Promise<Entry>;
  /** Before a lookup: makes sure that there is an entry, so that its loss can be noticed. */
  reserve(userId: string, read: Entry): Promise<Entry>;
  write(userId: string, lookup: Lookup, ttl: number, reserved: Entry): Promise<void>;
  drop(userId: string): Promise<void>;
}

/** No other process can drop an entry, so these need no generation. */
export function memoryStore(): LookupStore {
  const lookups = new LRUCache<string, Lookup>({ max: MAX_USERS });
  return {
    atHand: (userId) => lookups.get(userId),
    read: (userId) => Promise.resolve({ lookup: lookups.get(userId) }),
    reserve: (_, read) => Promise.resolve(read),
    write(userId, lookup) {
      lookups.set(userId, lookup);
      return Promise.resolve();
    },
    drop(userId) {
      lookups.delete(userId);
      return Promise.resolve();
    },
  };
}
