import Koa from 'koa';
import passport from 'koa-passport';
import type { DynamicStrategy, DynamicUser } from 'passport-dynamic';

export function createApp(strategy: DynamicStrategy) {
  passport.use(strategy);
  const signedIn = passport.authenticate('dynamic');
  const admin = passport.authenticate('dynamic', { scope: 'admin' });

  const app = new Koa<{ user: DynamicUser }>();
  app.use((ctx, next) => (ctx.path === '/admin' ? admin : signedIn)(ctx, next) as unknown);
  app.use((ctx) => {
    ctx.body = { id: ctx.state.user.id };
  });
  return app;
}
