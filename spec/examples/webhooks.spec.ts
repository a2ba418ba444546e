// The manual's table of raw bodies. The system specs run the rows whose hosts are not installed here.
import { buffer } from 'node:stream/consumers';
import { Controller, HttpCode, Post, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express5 from 'express';
import express4 from 'express4';
import fastify from 'fastify';
import Koa from 'koa';
import { verifyWebhook } from 'passport-dynamic';
import { describe, expect, it, vi } from 'vitest';
import { codeBlockWith, rawBodyOn } from '../helpers/docs';
import { serve } from '../helpers/http';
import { deliver, event, signature, WEBHOOK_SECRET as secret } from '../helpers/webhook';
import { expectWebhookRoute, postExactly } from '../helpers/webhook-route';
import { decorated, fromFetch, NEST_SETTINGS, serverOf } from './frameworks';
import { runCode } from './run-code';

const PATH = '/webhooks/dynamic';
const PING = event('ping', 'environment', {});
const given = { secret, onEvent: async () => {} };

const evaluate = async (code, scope) =>
  (await runCode(`const run = async () => (${code});`, { buffer, ...scope })).run();

const verifyAsOn = async (host, scope, headers) =>
  verifyWebhook({ body: await evaluate(rawBodyOn(host).body, scope), headers, secret });

const onExpress = (express) => async (isSetUp) => {
  const app = express().set('env', 'production');
  if (!isSetUp) app.use(express.json());
  await runCode(codeBlockWith('docs/webhooks.md', 'express.raw'), { ...given, app }, { express });
  return app;
};

const onNest = (Adapter) => async (isSetUp) => {
  const [option, limit] = rawBodyOn('NestJS').setUp.slice(1);
  const handle = async (req) => void (await verifyAsOn('NestJS', { req }, req.headers));
  const controller = decorated(handle, Controller(), Post(PATH), HttpCode(204));
  Req()(controller.prototype, 'me', 0);
  const app = await NestFactory.create(
    { module: class {}, controllers: [controller] },
    new Adapter(),
    {
      ...NEST_SETTINGS,
      ...(isSetUp && (await evaluate(`{ ${option} }`, {}))),
    },
  );
  if (Adapter === ExpressAdapter) await evaluate(`void ${limit}`, { app });
  return serverOf(app);
};

/** Each makes its server. Without `isSetUp` it leaves out the manual's step. */
const HOSTS = {
  'Express 5': onExpress(express5),
  'Express 4': onExpress(express4),
  'NestJS on Express': onNest(ExpressAdapter),
  'NestJS on Fastify': onNest(FastifyAdapter),

  async Fastify(isSetUp) {
    const app = fastify().setErrorHandler((error) => {
      console.error(error);
      throw error;
    });
    await app.register(async (scope) => {
      for (const step of isSetUp ? rawBodyOn('Fastify').setUp : []) {
        await evaluate(`void ${step}`, { fastify: scope });
      }
      scope.post(PATH, async (request, reply) => {
        await verifyAsOn('Fastify', { request }, request.headers);
        return reply.code(204).send();
      });
    });
    return (await app.ready()).server;
  },

  async 'a Fetch handler'() {
    const code = codeBlockWith('docs/webhooks.md', rawBodyOn('Fetch handlers').body);
    return fromFetch((await runCode(code, given)).POST);
  },

  Koa: async () =>
    new Koa()
      .use(async (ctx) => {
        await verifyAsOn('Koa', { ctx }, ctx.headers);
        ctx.status = 204;
      })
      .callback(),
};

describe.each(Object.keys(HOSTS))('on %s', (host) => {
  async function start(isSetUp = true) {
    vi.spyOn(console, 'error').mockImplementation(() => {});
    return serve(await HOSTS[host](isSetUp));
  }

  it("the route takes Dynamic's webhooks, and answers no stranger with a 500", async () => {
    await expectWebhookRoute(await start());
  });

  // NestJS reads no body without a type.
  if (!host.startsWith('NestJS')) {
    it('it takes a signed body with no Content-Type', async () => {
      const headers = { 'x-dynamic-signature-256': signature(PING), 'content-length': PING.length };
      expect(await postExactly(await start(), headers, PING)).toBe(204);
    });
  }

  if (!['a Fetch handler', 'Koa'].includes(host)) {
    it('without its set-up, a real webhook is an error that points to the table', async () => {
      expect(await deliver(await start(false), PING)).toBe(500);
      await vi.waitFor(() =>
        expect(String(console.error.mock.calls)).toContain('docs/webhooks.md#the-raw-body'),
      );
    });
  }
});

it.each([
  ['text', { body: PING, isBase64Encoded: false }, 'ping'],
  ['base64', { body: btoa(PING), isBase64Encoded: true }, 'ping'],
  ['no body (version 1)', { body: null, isBase64Encoded: false }, 401],
  ['no body (version 2)', { isBase64Encoded: false }, 401],
])('a Lambda event with %s', async (_, sent, outcome) => {
  const headers = { 'X-Dynamic-Signature-256': signature(PING) };
  const { eventName, status } = await verifyAsOn('Lambda', { event: sent }, headers).catch(
    (e) => e,
  );
  expect(eventName ?? status).toBe(outcome);
});
