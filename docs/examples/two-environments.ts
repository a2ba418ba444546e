import express, { type RequestHandler } from 'express';
import passport from 'passport';
import {
  DynamicAuthError,
  type DynamicRouteOptions,
  DynamicStrategy,
  type DynamicStrategyOptions,
} from 'passport-dynamic';
import { jsonErrors } from './json-errors.js';

const isForeign = (error: unknown): error is DynamicAuthError =>
  error instanceof DynamicAuthError && error.code === 'invalid_issuer';

/** Joins both strategies' messages, since only the developer knows which environment was meant. */
const ofNeither = (live: Error, sandbox: Error) =>
  new DynamicAuthError('invalid_issuer', `Live: ${live.message} Sandbox: ${sandbox.message}`);

/** A token of another environment gets a second try. Any other refusal stands, with its code. */
function guard(route: DynamicRouteOptions = {}): RequestHandler {
  const live = passport.authenticate('live', route) as RequestHandler;
  const sandbox = passport.authenticate('sandbox', route) as RequestHandler;
  return (req, res, next) =>
    live(req, res, (first?: unknown) => {
      if (!isForeign(first)) return next(first);
      return sandbox(req, res, (second?: unknown) =>
        next(isForeign(second) ? ofNeither(first, second) : second),
      );
    });
}

/** Sandbox users and scopes are not live ones: add a sandbox only where its users may come in. */
export function createApp(
  environments: Record<'live' | 'sandbox', DynamicStrategyOptions>,
  findAccount: (environmentId: string, userId: string) => Promise<object | undefined>,
  handler: RequestHandler,
) {
  for (const [name, options] of Object.entries(environments)) {
    const strategy = new DynamicStrategy({ ...options, refuseWithError: true }, (claims) =>
      // To refuse sign-outs, first await users.check(claims), with a DynamicUsers for each
      // environment. Find the account by environment and id together. No account is a 401,
      // user_refused.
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
