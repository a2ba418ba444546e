import { Redis } from 'ioredis';
import { type DynamicStore, redisStore } from 'passport-dynamic';

/** Gives the `store` of `DynamicUsers` for DYNAMIC_REDIS_URL, and its client if it has one. */
export function openStore(url: string | undefined): { store: DynamicStore; redis?: Redis } {
  if (!url) {
    throw new Error(
      'Set DYNAMIC_REDIS_URL, such as to redis://127.0.0.1:6379. While you develop it may be the ' +
        'word memory, which keeps sign-outs in one process, and only until a restart.',
    );
  }
  if (url === 'memory') return { store: new Map() };
  const redis = connectRedis(url);
  return { store: redisStore(redis), redis };
}

/**
 * Gives a client for `redisStore`. Keep it, and call its `disconnect()` once your server has closed.
 * Use ioredis 6.1.1 or later: earlier ones never settle a command whose connection broke.
 */
export function connectRedis(url: string) {
  const redis = new Redis(url, {
    // Replace a connection that has gone silent. A blocking command needs a client of its own.
    socketTimeout: 5000,
    // Give up on an attempt to connect that gets no answer. By default it takes 10 s.
    connectTimeout: 3000,
    // After a failover, the client stays on the old primary until that refuses a write. Do not
    // return 2, which sends the write again: on a lasting replica, it would reconnect without end.
    reconnectOnError: ({ message }) => message.startsWith('READONLY'),
    // Reconnect within a second, as requests get a 503 until then. The default is up to 5 s.
    retryStrategy: (tries) => Math.min(tries * 50, 1000),
    // Commands wait out a short break, and do not pile up in a long one. With 0, or with the
    // offline queue off, requests would get a 503 at each reconnect.
    maxRetriesPerRequest: 1,
    // A write whose reply was lost may have landed. Sent again, it could overwrite a newer one.
    autoResendUnfulfilledCommands: false,
  });
  // Never log the whole error, since its other fields can hold the password.
  return redis.on('error', ({ message, name }) => console.error(`Redis: ${message || name}`));
}
