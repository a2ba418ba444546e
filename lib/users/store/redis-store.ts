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

/** It marks `set`, so that it is gone once an app puts a function of its own there. */
const ANY_TTL = Symbol.for('passport-dynamic.any-ttl');

/** Any other store may set a timer, which can wait for under 25 days. */
export const takesAnyTtl = (store: { set: object }): boolean => ANY_TTL in store.set;

/**
 * Gives a `store` for `DynamicUsers` on the app's own client, which the app connects and closes.
 *
 * @throws TypeError for anything but a client of node-redis or ioredis.
 * @example
 * new DynamicUsers({ environmentId, apiToken, store: redisStore(redis), requireStore: true });
 */
export function redisStore(client: DynamicRedisClient): DynamicStore {
  checkClient(client);
  // Not the client's set() with an expiration, which node-redis 4 ignores.
  const set: DynamicStore['set'] = (key, value, ttlMs) =>
    isNodeRedis(client) ? client.pSetEx(key, ttlMs, value) : client.psetex(key, ttlMs, value);
  return {
    get: (key) => client.get(key),
    set: Object.assign(set, { [ANY_TTL]: true }),
    delete: (key) => client.del(key),
  };
}

/** Behind a Proxy, `in` may not see the client's commands, and a read may make up any. */
const isNodeRedis = (client: object): client is { pSetEx: unknown } =>
  'pSetEx' in client || !Reflect.get(client, 'psetex');

/** The value is never shown, as a URL may hold a password. */
function checkClient(client: unknown): void {
  if (isThenable(client)) throw badOption('redisStore', 'was given a promise: await it first');
  // A pipeline, or a client that takes callbacks, has the commands too, but gives no replies: each
  // forget would seem to succeed. They lack `connect`, but for the legacy mode of node-redis 4.
  const isClient =
    isFields(client) &&
    [client.connect, client.get, client.del].every(isFunction) &&
    isFunction(isNodeRedis(client) ? client.pSetEx : client.psetex) &&
    !(isFields(client.options) && client.options.legacyMode);
  if (isClient) return;
  throw badOption(
    'redisStore',
    'takes a client, and not its URL or options: new Redis(url) from ioredis, or await ' +
      'createClient({ url, disableOfflineQueue: true, commandsQueueMaxLength: 10_000 }).connect() ' +
      'from node-redis, without its legacy mode. See docs/wallets.md#several-processes',
  );
}
