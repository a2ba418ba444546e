import Router from '@koa/router';
import Koa, { type Middleware } from 'koa';
import passport from 'koa-passport';
import type { DynamicStrategy } from 'passport-dynamic';
import { replyTo } from './refusal.js';

const jsonErrors: Middleware = (ctx, next) =>
  next().catch((error: unknown) => {
    const reply = replyTo(error);
    if (!reply) throw error;
    ctx.set(reply.headers);
    ctx.status = reply.status;
    ctx.body = reply.body;
  });

/** The handler finds the user in `ctx.state.user`. */
export function createApp(strategy: DynamicStrategy, handler: Middleware) {
  passport.use(strategy);

  // Put each guard on its route. A test of ctx.path would miss /admin/ and /Admin, which match.
  const router = new Router()
    .all('/me', passport.authenticate('dynamic'), handler)
    .get('/admin', passport.authenticate('dynamic', { scope: 'admin' }), handler);
  return new Koa().use(jsonErrors).use(router.routes());
}
