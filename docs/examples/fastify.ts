import { Authenticator } from '@fastify/passport';
import fastify, { type FastifyInstance, type RouteHandlerMethod } from 'fastify';
import type { DynamicRouteOptions, DynamicStrategy } from 'passport-dynamic';
import { replyTo } from './refusal.js';

/** In a project of fastify-cli, give it the instance of a plugin in src/routes. */
export function createApp(
  strategy: DynamicStrategy,
  handler: RouteHandlerMethod,
  app: FastifyInstance = fastify(),
) {
  const passport = new Authenticator().use(strategy);
  // Keep failWithError. @fastify/passport does not wait for a 401 of its own to be sent, so behind
  // a slow onSend hook the handler would run for a refused request. An error stops it.
  const guard = (route: DynamicRouteOptions = {}) =>
    passport.authenticate('dynamic', { ...route, failWithError: true });

  // @fastify/passport wants this decorator even when there are no sessions.
  app.decorateRequest('session');
  app.register(passport.initialize());
  // Without this, a CDN or the browser may show one user's reply to the next.
  app.addHook('onRequest', (_request, response, done) => {
    response.header('Cache-Control', 'private, no-store');
    done();
  });
  app.setErrorHandler((error, _request, response) => {
    const reply = replyTo(error);
    if (!reply) throw error;
    return response.code(reply.status).headers(reply.headers).send(reply.body);
  });

  app.all('/me', { preValidation: guard() }, handler);
  app.get('/admin', { preValidation: guard({ scope: 'admin' }) }, handler);
  return app;
}
