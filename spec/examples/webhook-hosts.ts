// The manual's webhook route on each host that is installed here.
import Router from '@koa/router';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express5 from 'express';
import express4 from 'express4';
import fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { vi } from 'vitest';
import { jsonErrors } from '../../docs/examples/json-errors';
import { codeBlockWith, webhookRoute, withReceive } from '../helpers/docs';
import { issuer } from '../helpers/issuer';
import { WEBHOOK_SECRET } from '../helpers/webhook';
import { fromFetch, serverOf } from './frameworks';
import { createNestApp, loadNest } from './nest-app';
import { runCode } from './run-code';

const MODULES = { '@koa/router': Router };
export const blockWith = (text) => withReceive(codeBlockWith('docs/webhooks.md', text));

export const handleEvent = vi.fn();

/** Call it before each test. */
export function resetHosts() {
  handleEvent.mockReset().mockResolvedValue(undefined);
  vi.stubEnv('DYNAMIC_WEBHOOK_SECRET', WEBHOOK_SECRET);
  vi.spyOn(console, 'error').mockImplementation(() => {});
}

export const runRoute = (code, given = {}, modules = MODULES) =>
  runCode(code, { users: { handleEvent }, ...given }, modules);

const onExpress =
  (express, errorHandler = undefined) =>
  async (isSetUp) => {
    const app = express().set('env', 'production');
    if (!isSetUp) app.use(express.json());
    await runRoute(webhookRoute(), { app, express });
    return errorHandler ? app.use(errorHandler) : app;
  };

const onNest = (Adapter) => async (isSetUp) => {
  const settings = { options: issuer.options, webhookSecret: WEBHOOK_SECRET };
  const more = { users: { handleEvent }, rawBody: isSetUp };
  const app = await createNestApp(await loadNest(), {}, new Adapter(), settings, more);
  const [limit] = /app\.useBodyParser.*/.exec(codeBlockWith('docs/frameworks.md', 'useBodyParser'));
  if (Adapter === ExpressAdapter) await runCode(limit, { app });
  return serverOf(app);
};

/** Each makes its server. Without `isSetUp` it leaves out the manual's step. */
export const HOSTS = {
  'Express 5': onExpress(express5),
  'Express 5 with jsonErrors': onExpress(express5, jsonErrors),
  'Express 4': onExpress(express4),
  'NestJS on Express': onNest(ExpressAdapter),
  'NestJS on Fastify': onNest(FastifyAdapter),

  async Fastify(isSetUp) {
    const app = fastify();
    const whole = blockWith('FastifyInstance');
    const code = isSetUp ? whole : whole.replace(/.*ContentTypeParser.*/g, '');
    await app.register((await runRoute(code)).default);
    return (await app.ready()).server;
  },

  'a Fetch handler': async () => fromFetch((await runRoute(blockWith('const POST'))).POST),

  async Hono() {
    const app = new Hono();
    const [route] = /^app\.post.*/m.exec(codeBlockWith('docs/frameworks.md', 'c.req.raw'));
    await runRoute(withReceive(route), { app });
    return fromFetch(app.fetch);
  },

  Koa: async () =>
    new Koa().use((await runRoute(blockWith('@koa/router'))).webhooks.routes()).callback(),
};
