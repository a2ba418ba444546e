import { Authenticator } from '@fastify/passport';
import fastify from 'fastify';
import { DynamicAuthError, type DynamicRouteOptions, type DynamicStrategy } from 'passport-dynamic';

export function createApp(strategy: DynamicStrategy) {
  const passport = new Authenticator().use(strategy);
  const app = fastify();
  // @fastify/passport wants this decorator even when there are no sessions.
  app.decorateRequest('session');
  app.register(passport.initialize());

  // Fastify's request has no `res`, so the challenge is sent from here.
  const guard = (route: DynamicRouteOptions = {}) =>
    passport.authenticate('dynamic', route, async (request, reply, error, user, info) => {
      const reason = error ?? info;
      if (user) {
        request.user = user;
      } else if (reason instanceof DynamicAuthError) {
        reply.code(reason.status).header('WWW-Authenticate', reason.challenge);
        await reply.send({ code: reason.code });
      } else {
        throw reason;
      }
    });

  app.get('/me', { preValidation: guard() }, (request) => request.user);
  app.get('/admin', { preValidation: guard({ scope: 'admin' }) }, (request) => request.user);
  return app;
}
