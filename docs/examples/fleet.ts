import { once } from 'node:events';
import { createClient } from '@redis/client';
import { type DynamicStore, DynamicUsers, type DynamicUsersOptions } from 'passport-dynamic';

const log = (error: Error) => console.error(error.message);

/** Every process that is given the same Redis shares its lookups, and each `forget`. */
export function createUsers(options: DynamicUsersOptions, url: string) {
  // The offline queue would send a write after a reconnect, and that could undo a forget.
  const client = createClient({ url, disableOfflineQueue: true, commandsQueueMaxLength: 10_000 });
  // Without a listener, a lost connection would end the process.
  client.on('error', log).connect().catch(log);
  // The first requests wait for the first try to connect. If it fails, the client goes on trying.
  const redis = once(client, 'ready').then(
    () => client,
    () => client,
  );

  const store: DynamicStore = {
    get: async (key) => (await redis).get(key),
    // Not set() with an expiration, which node-redis 4 ignores.
    set: async (key, value, ttlMs) => (await redis).pSetEx(key, ttlMs, value),
    delete: async (key) => (await redis).del(key),
  };
  return new DynamicUsers({ onError: log, ...options, store });
}
