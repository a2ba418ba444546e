import express, { type RequestHandler } from 'express';
import passport from 'passport';
import type {
  DynamicRouteOptions,
  DynamicStrategy,
  DynamicStrategyOptions,
} from 'passport-dynamic';
import { allowPagesAt } from './cors.js';
import { jsonErrors } from './json-errors.js';

const guard = (route: DynamicRouteOptions = {}) =>
  passport.authenticate('dynamic', route) as RequestHandler;

/** `options` are the strategy's. */
export function createApp(
  strategy: DynamicStrategy,
  options: DynamicStrategyOptions,
  handler: RequestHandler,
) {
  passport.use(strategy);

  const app = express();
  app.use(allowPagesAt([options.audience ?? [], options.trustedOrigins ?? []].flat()));
  app.get('/hello', guard({ optional: true }), handler);

  // Every route below needs a user.
  app.use(guard());
  app.all('/me', handler);
  app.get('/admin', guard({ scope: 'admin' }), handler);
  app.get('/lounge', guard({ anyScope: ['gold', 'silver'] }), handler);
  app.use(jsonErrors);
  return app;
}
