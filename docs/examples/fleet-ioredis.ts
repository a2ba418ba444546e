import { once } from 'node:events';
import { Redis } from 'ioredis';
import { type DynamicStore, DynamicUsers, type DynamicUsersOptions } from 'passport-dynamic';

const log = (error: Error) => console.error(error.message);

/** fleet.ts, for ioredis. */
export function createUsers(options: DynamicUsersOptions, url: string) {
  // By default it would send a write after a reconnect, and that could undo a forget.
  const client = new Redis(url, {
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
  }).on('error', log);
  // The first requests wait for the first try to connect. If it fails, the client goes on trying.
  const connected = once(client, 'ready').catch(() => undefined);

  const store: DynamicStore = {
    get: (key) => connected.then(() => client.get(key)),
    set: (key, value, ttlMs) => connected.then(() => client.psetex(key, ttlMs, value)),
    delete: (key) => connected.then(() => client.del(key)),
  };
  return new DynamicUsers({ onError: log, ...options, store });
}
