// What the manual warns of. If one of these fails, a library has changed and its warning can go.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Authenticator } from '@fastify/passport';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import cors from 'cors';
import express from 'express';
import Fastify from 'fastify';
import { Passport } from 'passport';
import { DynamicStrategy } from 'passport-dynamic';
import { expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { expired, issuer, member, outage } from '../helpers/issuer';
import { decorated } from './frameworks';

const whoAmI = (req, res) => res.json({ id: req.user?.id ?? 'guest' });

it.each([
  [{}, 1],
  [{ failWithError: true }, 0],
])(
  "without refuseWithError, Fastify's handler runs for a refusal with %j %i times",
  async (route, runs) => {
    const passport = new Authenticator().use(new DynamicStrategy(issuer.options));
    const app = Fastify().decorateRequest('session').register(passport.initialize());
    const handler = vi.fn((request, reply) => (request.user ? request.user : reply));
    app.addHook('onSend', async () => sleep(5));
    app.get('/', { preValidation: passport.authenticate('dynamic', route) }, handler);
    const url = await serve((await app.ready()).server);
    expect([(await call(url)).status, handler.mock.calls.length]).toEqual([401, runs]);
    expect((await call(url, asBearer(member))).body.id).toBe('member');
  },
);

it.each([
  [outage, 503],
  [{ ...issuer.options, scope: 'admin' }, 401],
])(
  "without refuseWithError, Nest's guard keeps a 503 but not a 403 (%#)",
  async (options, status) => {
    new (PassportStrategy(DynamicStrategy))(options);
    const Plain = decorated(() => {}, Controller(), Get(), UseGuards(AuthGuard('dynamic')));
    const app = await NestFactory.create(
      { module: class {}, controllers: [Plain] },
      { logger: false },
    );
    const url = await serve((await app.init()).getHttpServer());
    expect((await call(url, asBearer(member))).status).toBe(status);
  },
);

it('a guard before cors() answers the preflight with a 401', async () => {
  const passport = new Passport().use(new DynamicStrategy(issuer.options));
  const url = await serve(express().use(passport.authenticate('dynamic'), cors()));
  expect((await call(url, {}, 'OPTIONS')).status).toBe(401);
});

async function chain(act, route, options = {}) {
  const passport = new Passport()
    .use(new DynamicStrategy({ ...issuer.options, ...options }))
    .use('other', { authenticate: act });
  const url = await serve(
    express().use(passport.authenticate(['dynamic', 'other'], route), whoAmI),
  );
  return call(url, asBearer(expired));
}

it("another strategy's challenge replaces ours", async () => {
  function refuse() {
    this.fail('Basic realm="other"');
  }
  expect((await chain(refuse, {})).challenge).toBe('Basic realm="other"');
});

it('a later strategy can let a bad token on as a guest, unless refuseWithError ends the chain', async () => {
  function pass() {
    this.pass();
  }
  expect((await chain(pass, { optional: true })).body).toEqual({ id: 'guest' });
  expect((await chain(pass, { optional: true }, { refuseWithError: true })).status).toBe(401);
});
