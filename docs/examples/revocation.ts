import { createClient } from '@redis/client';
import express from 'express';
import passport from 'passport';
import {
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUser,
  userFromClaims,
} from 'passport-dynamic';

const REDIS_DEADLINE = 500;

/** Redis that is down, or silent, gives a prompt 503: nobody gets in unchecked. */
function promptly<T>(command: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const fail = (cause?: unknown) =>
      reject(
        Object.assign(new Error('Cannot reach the list of revoked sessions.', { cause }), {
          status: 503,
        }),
      );
    const timer = setTimeout(fail, REDIS_DEADLINE);
    void command.then(resolve, fail).finally(() => clearTimeout(timer));
  });
}

export async function createApp(options: DynamicStrategyOptions, redisUrl: string) {
  const redis = createClient({
    url: redisUrl,
    disableOfflineQueue: true,
    commandsQueueMaxLength: 10_000,
  });
  await redis.on('error', (error: Error) => console.error('Redis:', error.message)).connect();

  const keyOf = (user: DynamicUser) => `revoked:${user.environmentId}:${user.sessionId ?? ''}`;

  passport.use(
    new DynamicStrategy(options, async (claims) => {
      const user = userFromClaims(claims);
      // A token without a session id could never be revoked.
      if (!user.sessionId || (await promptly(redis.exists(keyOf(user))))) return false;
      return user;
    }),
  );

  const app = express();
  app.use(passport.authenticate('dynamic') as express.RequestHandler);
  app.get('/me', (req, res) => res.json(req.user));
  app.post('/sign-out', async (req, res) => {
    const user = req.user as DynamicUser;
    // The entry goes when the token would be refused anyway.
    const value = Math.ceil(user.claims.exp + (options.clockTolerance ?? 0));
    await promptly(redis.set(keyOf(user), '1', { expiration: { type: 'EXAT', value } }));
    res.sendStatus(204);
  });
  return app;
}
