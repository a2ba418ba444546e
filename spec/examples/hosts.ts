// Starts each HTTP example with the routes /me and /admin, whose handler is `handle(user)`.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express5 from 'express';
import express4 from 'express4';
import passport07 from 'passport';
import * as dynamic from 'passport-dynamic';
import passport06 from 'passport06';
import { expect } from 'vitest';
import { readSettings } from '../../docs/examples/settings';
import { fromFetch, serverOf } from './frameworks';
import { loadExample } from './load-example';
import { createNestApp, loadNest, sampleResolvers, sampleRoutes } from './nest-app';

/** What settings.ts makes of these variables, with the others unset. */
export const settingsFrom = async (env) => readSettings((name) => env[name]);

/** Addresses of Redis with a password that ends the host's part. Some still parse, to another host. */
export const UNENCODED_URLS = [':hunter2', 'app:hunter2', 'app:12', 'app:'].flatMap((start) =>
  [...'/#?'].map((mark) => `redis://${start}${mark}hunter2@127.0.0.1:6379`),
);

export const EXPRESSES = [
  ['Express 5 and passport 0.7', express5, passport07],
  ['Express 4 and passport 0.6', express4, passport06],
];

export const expressModules = (express, { Passport }) => ({
  express: { default: express },
  passport: { default: new Passport() },
});

/** Each wait makes a hook of the framework yield, before the guard and before the reply. */
const linger = (isSlow) => (isSlow ? sleep(2) : undefined);
const slowMiddleware = (isSlow) => (_req, _res, next) => (isSlow ? setTimeout(next, 2) : next());

/** As the top of docs/frameworks.md makes it. */
export const strategyOf = ({ modules = {}, options }) =>
  new (modules['passport-dynamic'] ?? dynamic).DynamicStrategy({
    ...options,
    refuseWithError: true,
  });

const EXPRESS_EXAMPLES = {
  express: ({ createApp }, options, handler, modules) =>
    createApp(strategyOf({ modules, options }), options, handler),
  'demo/api': ({ createApi }, options, handler) => createApi(options, undefined, handler).router,
};

async function nest(sample, Adapter, { modules, options, handle, isSlow }) {
  const example = await loadNest(modules);
  const app = await createNestApp(example, sample(example, handle), new Adapter(), { options });
  app.use(slowMiddleware(isSlow));
  app.useGlobalGuards({ canActivate: async () => (await linger(isSlow)) ?? true });
  return serverOf(app);
}

export const HOSTS = {
  ...Object.fromEntries(
    EXPRESSES.flatMap(([version, express, passport]) =>
      Object.entries(EXPRESS_EXAMPLES).map(([name, create]) => [
        `${name} on ${version}`,
        async ({ modules, options, handle, isSlow }) => {
          const example = await loadExample(name, {
            ...modules,
            ...expressModules(express, passport),
          });
          const app = create(example, options, (req, res) => res.json(handle(req.user)), modules);
          if (app.request) expect(Object.getPrototypeOf(app.request)).toBe(express.request);
          return express().set('env', 'production').use(slowMiddleware(isSlow), app);
        },
      ]),
    ),
  ),

  async fastify({ modules, options, handle, isSlow }) {
    const { createApp } = await loadExample('fastify', modules);
    const app = createApp(strategyOf({ modules, options }), (request) => handle(request.user));
    if (isSlow)
      for (const hook of ['onRequest', 'onError', 'onSend'])
        app.addHook(hook, async () => sleep(2));
    return (await app.ready()).server;
  },

  async koa({ modules, options, handle, isSlow }) {
    const { createApp } = await loadExample('koa', modules);
    const app = createApp(
      strategyOf({ modules, options }),
      (ctx) => (ctx.body = handle(ctx.state.user)),
    );
    app.middleware.unshift(async (_, next) => [
      await linger(isSlow),
      await next(),
      await linger(isSlow),
    ]);
    return app.callback();
  },

  async hono(setup) {
    const { createApp } = await loadExample('hono', setup.modules);
    const app = createApp(strategyOf(setup), (c) => c.json(setup.handle(c.get('user'))));
    return fromFetch(app.fetch);
  },

  async 'fetch-handler'(setup) {
    const { withUser } = await loadExample('fetch-handler', setup.modules);
    const strategy = strategyOf(setup);
    const handler = (user) => Response.json(setup.handle(user));
    const routes = {
      '/me': withUser(strategy, handler),
      '/admin': withUser(strategy, handler, { scope: 'admin' }),
    };
    const route = (request) =>
      routes[new URL(request.url).pathname]?.(request) ?? new Response(null, { status: 404 });
    return fromFetch(route);
  },

  'nestjs on Express': (setup) => nest(sampleRoutes, ExpressAdapter, setup),
  'nestjs on Fastify': (setup) => nest(sampleRoutes, FastifyAdapter, setup),
  'nestjs-graphql': (setup) => nest(sampleResolvers, ExpressAdapter, setup),
};
