import 'reflect-metadata';
import { Authenticator } from '@fastify/passport';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthGuard } from '@nestjs/passport';
import Fastify from 'fastify';
import { DynamicStrategy } from 'passport-dynamic';
import { describe, expect, it } from 'vitest';
import { createApp as fastifyApp } from '../../docs/examples/fastify';
import { withUser } from '../../docs/examples/fetch-handler';
import { createApp as koaApp } from '../../docs/examples/koa';
import { appModule } from '../../docs/examples/nestjs';
import { asBearer, call, CARRIERS, serve } from '../support/http';
import { admin, expired, issuer, member, outage } from '../support/issuer';

async function nest(module) {
  const app = await NestFactory.create(module, { logger: false, abortOnError: false });
  return (await app.init()).getHttpServer();
}

async function fastify(options) {
  return (await fastifyApp(new DynamicStrategy(options)).ready()).server;
}

function koa(options) {
  return Object.assign(koaApp(new DynamicStrategy(options)), { silent: true }).callback();
}

/** Does what Next.js does: makes a Request of a Node request, and sends the Response. */
function fetchStyle(options) {
  const strategy = new DynamicStrategy(options);
  return async (req, res) => {
    const scopes = req.url === '/admin' ? { scope: 'admin' } : undefined;
    const handler = withUser(strategy, ({ id }) => Response.json({ id }), scopes);
    const response = await handler(
      new Request(`http://${req.headers.host}${req.url}`, { headers: req.headers }),
    );
    res.writeHead(response.status, Object.fromEntries(response.headers)).end(await response.text());
  };
}

describe.each([
  ['NestJS', (options) => nest(appModule(options))],
  ['Fastify', fastify],
  ['Koa', koa],
  ['a Fetch handler', fetchStyle],
])('%s', (_, create) => {
  describe.each(CARRIERS)('by %s', (_, carry) => {
    it('lets users in', async () => {
      const url = await serve(await create(issuer.options));
      expect(await call(`${url}/me`, carry(member))).toMatchObject({
        status: 200,
        body: { id: 'member' },
      });
      expect(await call(`${url}/admin`, carry(admin))).toMatchObject({
        status: 200,
        body: { id: 'admin' },
      });
    });

    it.each([
      ['/me', 401, 'Bearer realm', ''],
      ['/me', 401, 'token_expired', expired],
      ['/admin', 403, 'insufficient_scope', member],
    ])('refuses %s with %i and the challenge %s', async (path, status, challenge, token) => {
      const url = await serve(await create(issuer.options));
      expect(await call(url + path, carry(token))).toMatchObject({
        status,
        challenge: expect.stringContaining(challenge),
      });
    });

    it('keeps the 503 of an outage', async () => {
      const url = await serve(await create(outage));
      expect((await call(`${url}/me`, carry(member))).status).toBe(503);
    });
  });
});

it("keeps the 503 under NestJS's own guard too", async () => {
  class Plain {
    me() {}
  }
  Reflect.decorate(
    [Get(), UseGuards(AuthGuard('dynamic'))],
    Plain.prototype,
    'me',
    Object.getOwnPropertyDescriptor(Plain.prototype, 'me'),
  );
  Controller()(Plain);
  const url = await serve(await nest({ ...appModule(outage), controllers: [Plain] }));
  expect((await call(url, asBearer(member))).status).toBe(503);
});

it('works in Fastify with no callback, and no session', async () => {
  const passport = new Authenticator().use(new DynamicStrategy(issuer.options));
  const app = Fastify().decorateRequest('session').register(passport.initialize());
  app.get('/', { preValidation: passport.authenticate('dynamic') }, (request) => request.user);
  const url = await serve((await app.ready()).server);
  expect((await call(url, asBearer(member))).body.id).toBe('member');
  expect((await call(url)).status).toBe(401);
});
