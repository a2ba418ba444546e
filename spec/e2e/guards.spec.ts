// The strategy under the guards of other frameworks, and beside other strategies.
import 'reflect-metadata';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import express from 'express';
import { Passport } from 'passport';
import { DynamicStrategy } from 'passport-dynamic';
import { expect, it } from 'vitest';
import { decorated } from '../examples/frameworks';
import { asBearer, call, serve } from '../helpers/http';
import { expired, issuer, member, outage } from '../helpers/issuer';

const whoAmI = (req, res) => res.json({ id: req.user?.id ?? 'guest' });

it("an outage is a 503 under Nest's plain guard", async () => {
  new (PassportStrategy(DynamicStrategy))(outage);
  const Plain = decorated(() => {}, Controller(), Get(), UseGuards(AuthGuard('dynamic')));
  const app = await NestFactory.create(
    { module: class {}, controllers: [Plain] },
    { logger: false },
  );
  const url = await serve((await app.init()).getHttpServer());
  expect((await call(url, asBearer(member))).status).toBe(503);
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
