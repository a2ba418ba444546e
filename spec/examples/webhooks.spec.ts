// The manual's webhook routes. The system specs run those whose hosts are not installed here.
import Router from '@koa/router';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express5 from 'express';
import express4 from 'express4';
import fastify from 'fastify';
import Koa from 'koa';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { codeBlockWith, webhookRoute, withReceive } from '../helpers/docs';
import { serve } from '../helpers/http';
import { issuer } from '../helpers/issuer';
import { deliver, event, signature, WEBHOOK_SECRET } from '../helpers/webhook';
import { expectWebhookRoute, postExactly } from '../helpers/webhook-route';
import { fromFetch, serverOf } from './frameworks';
import { createNestApp, loadNest } from './nest-app';
import { runCode } from './run-code';

const PING = event('ping', 'environment', {});
const MODULES = { '@koa/router': Router };
const blockWith = (text) => withReceive(codeBlockWith('docs/webhooks.md', text));

let handleEvent;
beforeEach(() => {
  handleEvent = vi.fn(async () => {});
  vi.stubEnv('DYNAMIC_WEBHOOK_SECRET', WEBHOOK_SECRET);
  vi.spyOn(console, 'error').mockImplementation(() => {});
});

const runRoute = (code, given = {}, modules = MODULES) =>
  runCode(code, { users: { handleEvent }, ...given }, modules);

const onExpress = (express) => async (isSetUp) => {
  const app = express().set('env', 'production');
  if (!isSetUp) app.use(express.json());
  await runRoute(webhookRoute(), { app, express });
  return app;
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
const HOSTS = {
  'Express 5': onExpress(express5),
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

  Koa: async () =>
    new Koa().use((await runRoute(blockWith('@koa/router'))).webhooks.routes()).callback(),
};

describe.each(Object.keys(HOSTS))('on %s', (host) => {
  const start = async (isSetUp = true) => serve(await HOSTS[host](isSetUp));

  it("the route takes Dynamic's webhooks, and answers no stranger with a 500", async () => {
    await expectWebhookRoute(await start(), { answersEarly: !host.includes('Express') });
  });

  it('it answers only once the event has been acted on', async () => {
    handleEvent.mockRejectedValue(new Error('down'));
    expect(await deliver(await start(), PING)).toBe(500);
    expect(handleEvent).toHaveBeenCalledExactlyOnceWith(JSON.parse(PING));
  });

  it('a wrong secret is logged with its cure', async () => {
    expect(await deliver(await start(), PING, signature(PING, 'other'))).toBe(401);
    await vi.waitFor(() => expect(String(console.error.mock.calls)).toContain('Check the secret'));
    expect(handleEvent).not.toHaveBeenCalled();
  });

  // Its parsers refuse one.
  if (host !== 'NestJS on Fastify') {
    it('it takes a signed body with no Content-Type', async () => {
      const headers = { 'x-dynamic-signature-256': signature(PING), 'content-length': PING.length };
      expect(await postExactly(await start(), headers, PING)).toBe(204);
    });
  }

  if (!['a Fetch handler', 'Koa'].includes(host)) {
    it('without its set-up, a real webhook is an error that points to the manual', async () => {
      expect(await deliver(await start(false), PING)).toBe(500);
      await vi.waitFor(() =>
        expect(String(console.error.mock.calls)).toContain('docs/webhooks.md#the-raw-body'),
      );
    });
  }
});

it.each([
  ['text', { body: PING, isBase64Encoded: false }, 204],
  ['base64', { body: btoa(PING), isBase64Encoded: true }, 204],
  ['no body (version 1)', { body: null, isBase64Encoded: false }, 401],
  ['no body (version 2)', { isBase64Encoded: false }, 401],
])('a Lambda event with %s', async (_, sent, outcome) => {
  const headers = { 'X-Dynamic-Signature-256': signature(PING) };
  const { handler } = await runRoute(blockWith('aws-lambda'));
  expect(await handler({ ...sent, headers })).toEqual({ statusCode: outcome });
  expect(handleEvent).toHaveBeenCalledTimes(outcome === 204 ? 1 : 0);
});
