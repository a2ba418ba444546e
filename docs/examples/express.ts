import cors from 'cors';
import express, { type RequestHandler } from 'express';
import passport from 'passport';
import {
  type DynamicRouteOptions,
  DynamicStrategy,
  type DynamicStrategyOptions,
} from 'passport-dynamic';
import { jsonErrors } from './json-errors.js';

const guard = (route: DynamicRouteOptions = {}) =>
  passport.authenticate('dynamic', route) as RequestHandler;

export function createApp(options: DynamicStrategyOptions, handler: RequestHandler) {
  passport.use(new DynamicStrategy({ ...options, refuseWithError: true }));

  // Pages on these origins may call the API. CORS compares them letter for letter.
  const origin = [options.audience ?? [], options.trustedOrigins ?? []]
    .flat()
    .map((page) => page.trim().replace(/\/$/, ''));

  const app = express();
  // Before any guard: a preflight has no token, and would get a 401.
  app.use(cors({ origin, credentials: true }));
  app.get('/hello', guard({ optional: true }), handler);

  // Every route below needs a user.
  app.use(guard());
  app.all('/me', handler);
  app.get('/admin', guard({ scope: 'admin' }), handler);
  app.get('/lounge', guard({ anyScope: ['gold', 'silver'] }), handler);
  app.use(jsonErrors);
  return app;
}
