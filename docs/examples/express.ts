import cors from 'cors';
import express, { type RequestHandler } from 'express';
import passport from 'passport';
import type {
  DynamicRouteOptions,
  DynamicStrategy,
  DynamicStrategyOptions,
} from 'passport-dynamic';
import { jsonErrors } from './json-errors.js';

const guard = (route: DynamicRouteOptions = {}) =>
  passport.authenticate('dynamic', route) as RequestHandler;

/** CORS compares letter for letter, so spell each origin as a browser and the strategy do. */
function asBrowsersSend(page: string): string[] {
  const address = page.replace(/\\+[rn]|[\s"'`“”‘’]/g, '');
  const url = URL.canParse(address) ? new URL(address) : undefined;
  return url?.host ? [`${url.protocol}//${url.host.toLowerCase()}`] : [];
}

/** `options` are the strategy's. */
export function createApp(
  strategy: DynamicStrategy,
  options: DynamicStrategyOptions,
  handler: RequestHandler,
) {
  passport.use(strategy);

  // Only pages on these origins may call the API from another origin.
  const pages = [options.audience ?? [], options.trustedOrigins ?? []].flat();
  const origin = pages.flatMap(asBrowsersSend);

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
