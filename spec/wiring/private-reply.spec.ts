// No cache may keep a reply that the strategy had a say in.
import express5 from 'express';
import express4 from 'express4';
import Koa from 'koa';
import { KoaPassport } from 'koa-passport';
import { Passport } from 'passport';
import { describe, expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { bearer, codeOf, key, strategyWith } from '../helpers/strategy';

const PRIVATE = 'private, no-store';
const token = key.token();
const cacheOf = async (url, headers = {}) => (await call(url, headers)).cache;

describe.each([
  ['5', express5],
  ['4', express4],
])('on Express %s', (_, express) => {
  const publicByDefault = (_req, res, next) => void (res.set('Cache-Control', 'public'), next());
  const guard = (route, options = {}) =>
    new Passport().use(strategyWith(options)).authenticate('dynamic', route);
  const start = (...handlers) =>
    serve(
      express()
        .set('env', 'test')
        .get('/', publicByDefault, handlers, (_req, res) => res.end()),
    );

  it.each([
    ['a user', {}, asBearer(token)],
    ['a guest', { optional: true }, {}],
    ['a refusal', {}, asBearer('junk')],
    ['a bad route option', { roles: [] }, asBearer(token)],
  ])('the reply to %s is private, whatever earlier middleware set', async (_, route, headers) => {
    for (const refuseWithError of [false, true]) {
      expect(await cacheOf(await start(guard(route, { refuseWithError })), headers)).toBe(PRIVATE);
    }
  });

  it('so it is under verifyRequest, for a user and for a guest', async () => {
    const strategy = strategyWith();
    const url = await start((req, _res, next) =>
      codeOf(strategy.verifyRequest(req)).then(() => next()),
    );
    expect([await cacheOf(url, asBearer(token)), await cacheOf(url)]).toEqual([PRIVATE, PRIVATE]);
  });

  it('what the app sets afterwards wins', async () => {
    expect(await cacheOf(await start(guard({}), publicByDefault), asBearer(token))).toBe('public');
  });

  it('a request can be verified again once its reply has begun', async () => {
    const url = await start(async (req, res) => {
      res.flushHeaders();
      res.end(await codeOf(strategyWith().verifyRequest(req)));
    });
    expect((await call(url, asBearer(token))).body).toBe('ok');
  });
});

it('on Koa, the replies to a user and to a stranger are private', async () => {
  const guard = new KoaPassport().use(strategyWith()).authenticate('dynamic');
  const app = new Koa().use(guard).use((ctx) => (ctx.body = 'in'));
  const url = await serve(app.callback());
  expect([await cacheOf(url, asBearer(token)), await cacheOf(url)]).toEqual([PRIVATE, PRIVATE]);
});

it("leaves alone the made-up response of socket.io's handshake, which throws once it is open", async () => {
  const res = { setHeader: vi.fn() };
  await strategyWith().verifyRequest({ ...bearer(token), res });
  expect(res.setHeader).not.toHaveBeenCalled();
});
