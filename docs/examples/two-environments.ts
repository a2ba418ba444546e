import express, { type RequestHandler } from 'express';
import passport from 'passport';
import {
  DynamicAuthError,
  type DynamicRouteOptions,
  DynamicStrategy,
  type DynamicStrategyOptions,
} from 'passport-dynamic';
import { jsonErrors } from './json-errors.js';

/** A token of another environment gets a second try. Any other refusal stands, with its code. */
function guard(route: DynamicRouteOptions = {}): RequestHandler {
  const live = passport.authenticate('live', route) as RequestHandler;
  const sandbox = passport.authenticate('sandbox', route) as RequestHandler;
  const isForeign = (e: unknown) => e instanceof DynamicAuthError && e.code === 'invalid_issuer';
  return (req, res, next) =>
    live(req, res, (error?: unknown) => (isForeign(error) ? sandbox(req, res, next) : next(error)));
}

/** Sandbox users and scopes are not live ones: add a sandbox only where its users may come in. */
export function createApp(
  environments: Record<'live' | 'sandbox', DynamicStrategyOptions>,
  findAccount: (environmentId: string, userId: string) => Promise<object | undefined>,
  handler: RequestHandler,
) {
  for (const [name, options] of Object.entries(environments)) {
    const strategy = new DynamicStrategy({ ...options, refuseWithError: true }, (claims) =>
      // By environment and id together. No account means a 401 with the code user_refused.
      findAccount(claims.environment_id, claims.sub),
    );
    passport.use(name, strategy);
  }

  const app = express();
  app.all('/me', guard(), handler);
  app.get('/admin', guard({ scope: 'admin' }), handler);
  app.use(jsonErrors);
  return app;
}
