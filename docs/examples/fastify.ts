import { Authenticator } from '@fastify/passport';
import fastify, { type FastifyInstance, type RouteHandlerMethod } from 'fastify';
import type { DynamicStrategy } from 'passport-dynamic';
import { replyTo } from './refusal.js';

/** In a project of fastify-cli, give it the instance of a plugin in src/routes. */
export function createApp(
  strategy: DynamicStrategy,
  handler: RouteHandlerMethod,
  app: FastifyInstance = fastify(),
) {
  const passport = new Authenticator().use(strategy);

  // @fastify/passport wants this decorator even when there are no sessions.
  app.decorateRequest('session');
  app.register(passport.initialize());
  // The strategy cannot reach Fastify's reply. Without this, a CDN or the browser may show one
  // user's reply to the next.
  app.addHook('onRequest', (_request, response, done) => {
    response.header('Cache-Control', 'private, no-store');
    done();
  });
  app.setErrorHandler((error, _request, response) => {
    const reply = replyTo(error);
    if (!reply) throw error;
    return response.code(reply.status).headers(reply.headers).send(reply.body);
  });

  app.all('/me', { preValidation: passport.authenticate('dynamic') }, handler);
  app.get(
    '/admin',
    { preValidation: passport.authenticate('dynamic', { scope: 'admin' }) },
    handler,
  );
  return app;
}
