import type { Redis } from 'ioredis';

export interface RevokedList {
  hasAny(names: string[]): Promise<boolean>;
  add(names: string[]): Promise<unknown>;
}

const REDIS_DEADLINE = 500;

/** Redis that is down, or silent, gives a prompt 503: nobody gets in unchecked. */
function promptly<T>(command: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const fail = (cause?: unknown) => {
      const error = new Error('Cannot reach the list of revoked sessions.', { cause });
      reject(Object.assign(error, { status: 503 }));
    };
    const timer = setTimeout(fail, REDIS_DEADLINE);
    void command.then(resolve, fail).finally(() => clearTimeout(timer));
  });
}

/**
 * Takes a client of ioredis 5 or 6: `createRevokedList(connectRedis(url))`, with ../redis.ts.
 * Redis must keep the list, so turn persistence on, and use no `allkeys` eviction policy.
 */
export function createRevokedList(redis: Redis): RevokedList {
  return {
    async hasAny(names) {
      // One command for each name, as Redis 6.0 has no SMISMEMBER.
      const replies = Promise.all(names.map((name) => redis.sismember('revoked', name)));
      return (await promptly(replies)).some((reply) => reply !== 0);
    },
    // Entries never expire. A session can have later tokens than the one that signs out, a refresh
    // can give it more, and the webhook does not say when the last of them ends.
    add: (names) => promptly(redis.sadd('revoked', names)),
  };
}
