// `redisStore`, the adapter from a client of node-redis or ioredis to the `store` option.
import { badOption } from '../../options/read';
import { isFields, isFunction, isThenable } from '../../support/values';
import type { DynamicStore } from '../options';

/** What `redisStore` needs of a client of node-redis 4 to 6, or of ioredis 5 or 6. */
export type DynamicRedisClient = {
  connect(): unknown;
  get(key: string): Promise<unknown>;
  del(key: string): Promise<unknown>;
} & (
  | { pSetEx(key: string, milliseconds: number, value: string): Promise<unknown> }
  | { psetex(key: string, milliseconds: number, value: string): Promise<unknown> }
);

/**
 * Marks a `set` function that takes a TTL of any length. The mark is on the function and not the
 * store, so that it is lost if an app replaces `set` with one of its own.
 */
const ANY_TTL = Symbol.for('passport-dynamic.any-ttl');

/** Whether a store takes a TTL of over 25 days. Any other may set a timer, which would overflow. */
export const takesAnyTtl = (store: { set: object }): boolean => ANY_TTL in store.set;

/**
 * Makes the `store` option of `DynamicUsers` from your own Redis client, which you connect and
 * close.
 *
 * @throws TypeError for anything but a client of node-redis or ioredis.
 * @example
 * new DynamicUsers({ environmentId, apiToken, store: redisStore(redis) });
 */
export function redisStore(client: DynamicRedisClient): DynamicStore {
  checkClient(client);
  // node-redis has `pSetEx`, and ioredis `psetex`. Not `set` with an expiration, which node-redis 4
  // ignores.
  const set: DynamicStore['set'] = (key, value, ttlMs) =>
    'pSetEx' in client ? client.pSetEx(key, ttlMs, value) : client.psetex(key, ttlMs, value);
  return {
    get: (key) => client.get(key),
    set: Object.assign(set, { [ANY_TTL]: true }),
    delete: (key) => client.del(key),
  };
}

/** Throws for anything but a client. It never shows the value, as a URL may hold a password. */
function checkClient(client: unknown): void {
  if (isThenable(client)) throw badOption('redisStore', 'was given a promise: await it first');
  // A pipeline, or a client that takes callbacks, has the same commands but returns no replies, so
  // each write would seem to succeed. Neither has `connect`, except node-redis 4's legacy mode.
  const isClient =
    isFields(client) &&
    [client.connect, client.get, client.del].every(isFunction) &&
    isFunction('pSetEx' in client ? client.pSetEx : client.psetex) &&
    !(isFields(client.options) && client.options.legacyMode);
  if (isClient) return;
  throw badOption(
    'redisStore',
    'takes a client, and not its URL or options: new Redis(url) from ioredis, or await ' +
      'createClient({ url, disableOfflineQueue: true, commandsQueueMaxLength: 10_000 }).connect() ' +
      'from node-redis, without its legacy mode. See docs/store.md#other-redis-clients',
  );
}
