// Checks each request against list.ts. Subscribe the webhook to the events that webhook.ts names.
import express, { type RequestHandler } from 'express';
import passport from 'passport';
import {
  type DynamicClaims,
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUser,
  userFromClaims,
} from 'passport-dynamic';
import { jsonErrors } from '../json-errors.js';
import type { RevokedList } from './list.js';
import { webhook } from './webhook.js';

/** A refresh may give a session a new sid, and then the token names the first one too. */
const sessionsOf = ({ sid, originalSid }: DynamicClaims) =>
  [sid, originalSid].filter((id) => typeof id === 'string').map((id) => `session:${id}`);

export function createApp(
  options: DynamicStrategyOptions,
  revoked: RevokedList,
  webhookSecret: string,
  handler: RequestHandler,
) {
  passport.use(
    new DynamicStrategy({ ...options, refuseWithError: true }, async (claims, done) => {
      const sessions = sessionsOf(claims);
      if (sessions.length === 0) {
        done(null, false, 'The token has no session id, so it could never be revoked.');
      } else if (await revoked.hasAny([...sessions, `user:${claims.sub}`])) {
        done(null, false, 'The session has been revoked, or the user deleted. Sign in again.');
      } else {
        done(null, userFromClaims(claims));
      }
    }),
  );

  const app = express();
  // Before the guard, as Dynamic sends no token, and before any body parser.
  app.post('/webhooks/dynamic', webhook(options.environmentId, webhookSecret, revoked));

  // Without this, a CDN or the browser may show one user's reply to the next.
  app.use((_req, res, next) => {
    res.set('Cache-Control', 'private, no-store');
    next();
  });
  app.use(passport.authenticate('dynamic') as RequestHandler);
  app.all('/me', handler);
  app.post('/sign-out', (req, res, next) => {
    // Express 4 does not catch a rejection, which would end the process.
    revoked
      .add(sessionsOf((req.user as DynamicUser).claims))
      .then(() => res.sendStatus(204))
      .catch(next);
  });
  app.use(jsonErrors);
  return app;
}
