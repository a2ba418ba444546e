import { type Handler, Hono } from 'hono';
import { createMiddleware } from 'hono/factory';
import type { DynamicScopeOptions, DynamicStrategy, DynamicUserOf } from 'passport-dynamic';
import { replyTo } from './refusal.js';

/** `c.get('user')` has the type of what the strategy's `verify` gives. */
export interface Env<User> {
  Variables: { user: DynamicUserOf<User> };
}

export function createApp<User>(strategy: DynamicStrategy<User>, handler: Handler<Env<User>>) {
  const guard = (scopes?: DynamicScopeOptions) =>
    createMiddleware<Env<User>>(async (c, next) => {
      try {
        // c.req is Hono's wrapper, and c.req.raw is the Request.
        c.set('user', await strategy.verifyRequest(c.req.raw, scopes));
      } catch (error) {
        // Not in onError, which would replace Hono's handling of the app's own errors.
        const reply = replyTo(error);
        if (!reply) throw error;
        return c.json(reply.body, reply.status, reply.headers);
      }
      await next();
      // Without this, a CDN or the browser may show one user's reply to the next.
      c.header('Cache-Control', 'private, no-store', { append: true });
      return c.res;
    });

  return new Hono<Env<User>>()
    .all('/me', guard(), handler)
    .get('/admin', guard({ scope: 'admin' }), handler);
}
