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

/** Without this, a CDN or the browser may show one user's reply to the next. */
const keepPrivate: Middleware = (ctx, next) => {
  ctx.set('Cache-Control', 'private, no-store');
  return next();
};

/** The handler finds the user in `ctx.state.user`. */
export function createApp(strategy: DynamicStrategy, handler: Middleware) {
  passport.use(strategy);

  // Put each guard on its route. A test of ctx.path would miss /admin/ and /Admin, which match.
  const router = new Router()
    .all('/me', passport.authenticate('dynamic'), handler)
    .get('/admin', passport.authenticate('dynamic', { scope: 'admin' }), handler);
  return new Koa().use(keepPrivate).use(jsonErrors).use(router.routes());
}
