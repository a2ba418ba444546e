import { type Handler, Hono } from 'hono';
import { createMiddleware } from 'hono/factory';
import type { DynamicScopeOptions, DynamicStrategy, DynamicUser } from 'passport-dynamic';
import { replyTo } from './refusal';

interface Env {
  Variables: { user: DynamicUser };
}

export function createApp(strategy: DynamicStrategy, handler: Handler<Env>) {
  const guard = (scopes?: DynamicScopeOptions) =>
    createMiddleware<Env>(async (c, next) => {
      // c.req is Hono's wrapper, and c.req.raw is the Request.
      c.set('user', await strategy.verifyRequest(c.req.raw, scopes));
      await next();
    });

  return new Hono<Env>()
    .all('/me', guard(), handler)
    .get('/admin', guard({ scope: 'admin' }), handler)
    .onError((error, c) => {
      const reply = replyTo(error);
      if (!reply) throw error;
      return c.json(reply.body, reply.status, reply.headers);
    });
}
