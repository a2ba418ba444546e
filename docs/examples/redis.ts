import { Redis } from 'ioredis';

/**
 * Gives a client for `redisStore`. Keep it, and call its `disconnect()` once your server has closed.
 * It prints its errors until you give it an `error` listener. There, log only the error's message,
 * since its other fields can hold the password.
 */
export const connectRedis = (url: string) =>
  new Redis(url, {
    // Replace a connection that has gone silent. A blocking command needs a client of its own.
    socketTimeout: 5000,
    // After a failover, the old primary refuses writes. 2 reconnects, and sends that write again.
    reconnectOnError: ({ message }) => (message.startsWith('READONLY') ? 2 : false),
    // Until it is back, this process hears of no sign-out. By default it can wait 5 s between tries.
    retryStrategy: (tries) => Math.min(tries * 50, 1000),
    // Commands wait out a short break, and do not pile up in a long one. With 0, or with the
    // offline queue off, reads would fail at each reconnect, and let signed-out users in.
    maxRetriesPerRequest: 1,
    // A write whose reply was lost may have landed. Sent again, it could replace a later one.
    autoResendUnfulfilledCommands: false,
  });
