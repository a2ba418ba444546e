import type { Server } from 'node:http';
import express, { type RequestHandler } from 'express';
import passport, { type AuthenticateOptions } from 'passport';
import { DynamicAuthError, type DynamicStrategy } from 'passport-dynamic';
import { acceptWebSockets } from '../ws';

/** `passport.authenticate('dynamic')` would do. The callback lets the page show each reason. */
const guard =
  (options: AuthenticateOptions = {}): RequestHandler =>
  (req, res, next) => {
    const respond = (error: unknown, user: unknown, info: unknown) => {
      const reason = error ?? info;
      if (user) res.json(user);
      else if (!(reason instanceof DynamicAuthError)) next(reason);
      else res.status(reason.status).json({ code: reason.code, message: reason.message });
    };
    (passport.authenticate('dynamic', options, respond) as RequestHandler)(req, res, next);
  };

/** Each route answers with the user, or with the refusal. */
export function api(strategy: DynamicStrategy, server: Server) {
  passport.use(strategy);
  acceptWebSockets(server, strategy);
  return express
    .Router()
    .get('/me', guard())
    .post('/me', guard())
    .get('/admin', guard({ scope: 'admin' }));
}
