import express, { type ErrorRequestHandler, type RequestHandler } from 'express';
import passport, { type AuthenticateOptions } from 'passport';
import {
  DynamicAuthError,
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUser,
  userFromClaims,
} from 'passport-dynamic';

interface Account {
  name: string;
}

declare global {
  namespace Express {
    interface User extends DynamicUser {
      account: Account;
    }
  }
}

/** Sends a refusal to the error handler: of the chain's two, that of the token's environment. */
const guard =
  (options: AuthenticateOptions = {}): RequestHandler =>
  (req, res, next) => {
    const done = (error: unknown, user?: Express.User | false, refusals?: DynamicAuthError[]) => {
      if (user) req.user = user;
      if (error || user) next(error);
      else next(refusals?.find(({ code }) => code !== 'invalid_issuer') ?? refusals?.[0]);
    };
    (passport.authenticate(['live', 'sandbox'], options, done) as RequestHandler)(req, res, next);
  };

const jsonErrors: ErrorRequestHandler = (error, _req, res, next) => {
  if (!(error instanceof DynamicAuthError)) return next(error);
  res.status(error.status).set('WWW-Authenticate', error.challenge);
  res.json({ code: error.code, message: error.expose ? error.message : 'Try again shortly.' });
};

export function createApp(
  environments: Record<'live' | 'sandbox', DynamicStrategyOptions>,
  findAccount: (environmentId: string, userId: string) => Promise<Account | undefined>,
) {
  for (const [name, options] of Object.entries(environments)) {
    const strategy = new DynamicStrategy(options, async (claims) => {
      const account = await findAccount(claims.environment_id, claims.sub);
      // No account means a 401 with the code user_refused.
      return account && { ...userFromClaims(claims), account };
    });
    passport.use(name, strategy);
  }

  const app = express();
  app.get('/me', guard(), (req, res) => res.json(req.user));
  app.get('/admin', guard({ scope: 'admin' }), (req, res) => res.json(req.user));
  app.get('/lounge', guard({ anyScope: ['gold', 'silver'] }), (req, res) => res.json(req.user));
  app.get('/hello', guard({ optional: true }), (req, res) =>
    res.json({ hello: req.user?.account.name ?? 'guest' }),
  );
  app.use(jsonErrors);
  return app;
}
