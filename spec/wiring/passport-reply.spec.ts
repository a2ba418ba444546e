import { Authenticator } from '@fastify/passport';
import express from 'express';
import session from 'express-session';
import Fastify from 'fastify';
import Koa from 'koa';
import { KoaPassport } from 'koa-passport';
import passport07 from 'passport';
import passport06 from 'passport06';
import { describe, expect, it, vi } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { actionsOf, bearer, key, nextTurn, raise, sleep, strategyWith } from '../helpers/strategy';

const token = key.token();
const me = (req, res) => res.json({ id: req.user?.id });
const sessions = () => session({ secret: 'spec', resave: false, saveUninitialized: false });

/** Lets in whoever sends an x-other header. */
const other = {
  name: 'other',
  authenticate(req) {
    if (req.headers['x-other']) this.success({ id: 'other' });
    else this.fail(401);
  },
};

/** An app whose one route is guarded by `passport.authenticate(...args)`. */
function fastifyApp(strategy, args, handler) {
  const passport = new Authenticator().use(strategy).use(other);
  const app = Fastify().decorateRequest('session').register(passport.initialize());
  return app.get('/', { preValidation: passport.authenticate(...args) }, handler);
}

describe.each([
  ['0.7', passport07],
  ['0.6', passport06],
])('under passport %s', (_, { Passport }) => {
  function setUp(strategy = strategyWith()) {
    const passport = new Passport().use(strategy).use(other);
    passport.serializeUser((user, done) => done(null, user.id));
    return { passport, app: express() };
  }

  describe('sessions', () => {
    it.each([undefined, Object.freeze({}), { session: false }])(
      'are not needed with %j',
      async (options) => {
        const { passport, app } = setUp();
        const url = await serve(app.get('/', passport.authenticate('dynamic', options), me));
        expect(await call(url, asBearer(token))).toMatchObject({
          status: 200,
          body: { id: 'user-1' },
        });
      },
    );

    it.each([
      [{}, false],
      [{ session: 'false' }, false],
      [{ session: true }, true],
    ])('with %j, one is made: %s', async (options, made) => {
      const { passport, app } = setUp();
      const url = await serve(
        app.get('/', sessions(), passport.authenticate('dynamic', options), me),
      );
      const { status, setCookie } = await call(url, asBearer(token));
      expect([status, setCookie !== null]).toEqual([200, made]);
    });

    it('stay the default of other strategies in the chain', async () => {
      const { passport, app } = setUp();
      const options = {};
      const url = await serve(
        app.get('/', sessions(), passport.authenticate(['dynamic', 'other'], options), me),
      );
      expect((await call(url, asBearer(token))).setCookie).toBeNull();
      expect((await call(url, { 'x-other': '1' })).setCookie).toContain('connect.sid');
      expect(options).toEqual({});
    });

    it('stay the default of a later guard with the same options', async () => {
      const { passport, app } = setUp();
      const options = {};
      const guards = ['dynamic', 'other'].map((name) => passport.authenticate(name, options));
      const url = await serve(app.get('/', sessions(), guards, me));
      expect((await call(url, { ...asBearer(token), 'x-other': '1' })).setCookie).toContain(
        'connect.sid',
      );
    });

    it("can be made by the app's own call to logIn", async () => {
      const { passport, app } = setUp();
      app.get('/', sessions(), (req, res, next) => {
        passport.authenticate('dynamic', (_, user) => req.logIn(user, () => me(req, res)))(
          req,
          res,
          next,
        );
      });
      expect((await call(await serve(app), asBearer(token))).setCookie).toContain('connect.sid');
    });
  });

  it('keeps overlapping requests apart when given the instance', async () => {
    const waiting = [];
    const strategy = strategyWith({}, (claims, done) => {
      waiting.push(() => done(null, { id: claims.sub }));
      if (waiting.length === 3) waiting.forEach((finish) => finish());
    });
    const { passport, app } = setUp();
    const url = await serve(app.get('/', passport.authenticate(strategy), me));
    const replies = await Promise.all(
      [...'abc'].map((sub) => call(url, asBearer(key.token({ sub })))),
    );
    expect(replies.map(({ body }) => body.id)).toEqual([...'abc']);
  });

  it('gives a custom callback the refusal as info', async () => {
    const { passport, app } = setUp();
    app.get('/', (req, res, next) => {
      const callback = (error, user, info, status) => res.json([error, user, info.code, status]);
      passport.authenticate('dynamic', { scope: 'admin' }, callback)(req, res, next);
    });
    const { body } = await call(await serve(app), asBearer(token));
    expect(body).toEqual([null, false, 'insufficient_scope', 403]);
  });

  it("sends a callback's throw to Express once, with or without a wait for keys", async () => {
    const { passport, app } = setUp();
    const callback = vi.fn(() => JSON.parse('{'));
    app.get('/', passport.authenticate('dynamic', callback));
    app.use((error, req, res, next) =>
      res.headersSent ? next(error) : res.status(418).send(error.name),
    );
    const url = await serve(app);
    for (const calls of [1, 2]) {
      expect(await call(url, asBearer(token))).toMatchObject({ status: 418, body: 'SyntaxError' });
      expect(callback).toHaveBeenCalledTimes(calls);
    }
  });

  it("shows the app's own text as the failureMessage", async () => {
    const verify = (_, done) => done(null, false, { message: 'Suspended.' });
    const { passport, app } = setUp(strategyWith({}, verify));
    const session = {};
    app.use((req, res, next) => Object.assign(req, { session }) && next());
    app.get('/', passport.authenticate('dynamic', { failureMessage: true }), me);
    await call(await serve(app), asBearer(token));
    expect(session).toEqual({ messages: ['Suspended.'] });
  });

  it.each(['no callback', 'a callback'])(
    "leaves the next middleware's wrapper on req.logIn, with %s",
    async (style) => {
      const { passport, app } = setUp();
      const options = {};
      const guard = (req, res, next) =>
        passport.authenticate('dynamic', options, style === 'a callback' && next)(req, res, next);
      const wrap = (req, res, next) => {
        const { logIn } = req;
        req.wrapper = req.logIn = (...args) => logIn.apply(req, args);
        setImmediate(next);
      };
      app.get('/', sessions(), guard, wrap, (req, res) =>
        req.logIn({ id: 'a' }, options, () => res.json(req.logIn === req.wrapper)),
      );
      expect(await call(await serve(app), asBearer(token))).toMatchObject({
        body: true,
        setCookie: expect.stringContaining('connect.sid'),
      });
    },
  );

  it('sends each distinct challenge of a chain', async () => {
    const { passport, app } = setUp();
    passport.use('sandbox', strategyWith({ environmentId: 'sandbox' }));
    const url = await serve(app.get('/', passport.authenticate(['dynamic', 'sandbox']), me));
    expect((await call(url)).challenge).toBe('Bearer realm="dynamic"');
    expect((await call(url, asBearer(key.token({ exp: 1 })))).challenge).toMatch(
      /token_expired.*invalid_issuer/,
    );
  });
});

it.each([
  ['an error', new Error('bug'), new Error('bug')],
  ['anything else', undefined, 'A Passport callback threw.'],
])('warns of %s that a callback throws late, outside Express', async (_, thrown, warning) => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const actions = { success: () => raise(thrown), error: vi.fn() };
  Object.assign(Object.create(strategyWith()), actions).authenticate(bearer(token));
  await vi.waitFor(() => expect(warn).toHaveBeenCalledExactlyOnceWith(warning));
  await nextTurn();
  expect(actions.error).not.toHaveBeenCalled();
});

it.each([
  ['always throws', () => JSON.parse('{')],
  ['throws for a user', (_, reply, error) => (error ? Promise.reject(error) : JSON.parse('{'))],
])('answers 500 under Fastify, cold and warm, when a callback %s', async (_, callback) => {
  const handler = vi.fn();
  const app = fastifyApp(strategyWith(), ['dynamic', callback], handler);
  const url = await serve((await app.ready()).server);
  const replies = [await call(url, asBearer(token)), await call(url, asBearer(token))];
  expect(replies[0]).toMatchObject({
    status: 500,
    body: { message: expect.stringMatching(/JSON/) },
  });
  expect(replies[1]).toEqual(replies[0]);
  expect(handler).not.toHaveBeenCalled();
});

describe('under Fastify, behind a slow onSend hook', () => {
  async function start(...args) {
    const handler = vi.fn((request) => request.user?.id);
    const app = fastifyApp(strategyWith(), args, handler);
    await app.addHook('onSend', async () => void (await sleep(20))).ready();
    const ask = async (headers = {}) => (await app.inject({ url: '/', headers })).statusCode;
    return { ask, handler };
  }

  it.each([
    ['no options', ['dynamic'], 401],
    ['a scope', ['dynamic', { scope: 'admin' }], 403],
    ['frozen options', ['dynamic', Object.freeze({})], 401],
    ['failWithError: false', ['dynamic', { failWithError: false }], 401],
    ['a later strategy', [['dynamic', 'other']], 401],
    ['an earlier strategy', [['other', 'dynamic']], 401],
    ['a failureRedirect', ['dynamic', { failureRedirect: '/sign-in' }], 302],
  ])('a refusal stops the handler, with %s', async (_, args, status) => {
    const { ask, handler } = await start(...args);
    expect(await ask(status === 403 ? asBearer(token) : {})).toBe(status);
    expect(handler).not.toHaveBeenCalled();
  });

  it('a later strategy can still let the request in', async () => {
    const { ask, handler } = await start(['dynamic', 'other'], { session: false });
    expect([await ask(), await ask({ 'x-other': '1' })]).toEqual([401, 200]);
    expect(handler).toHaveReturnedWith('other');
  });

  it('a callback still gets the refusal as info', async () => {
    const callback = vi.fn(async (_request, reply) => reply.code(418).send());
    expect(await (await start('dynamic', callback)).ask()).toBe(418);
    expect(callback.mock.calls[0].slice(2)).toMatchObject([
      null,
      false,
      { code: 'missing_token' },
      401,
    ]);
  });
});

it('leaves req.logIn as it found it', async () => {
  const logIn = () => {};
  const request = { ...bearer(token), logIn };
  await actionsOf(strategyWith(), request);
  expect(request.logIn).toBe(logIn);

  const bare = bearer(token);
  await actionsOf(strategyWith(), bare);
  expect(bare).not.toHaveProperty('logIn');
});

it.each([null, {}, { headersSent: true, setHeader: () => JSON.parse('{') }])(
  'refuses without a challenge where req.res is %j',
  async (res) => {
    expect(await actionsOf(strategyWith(), { res })).toMatchObject([
      ['fail', { code: 'missing_token' }, 401],
    ]);
  },
);

describe('refuseWithError', () => {
  it.each([
    [{ headers: {} }, {}, ['error', { code: 'missing_token', status: 401 }]],
    [bearer(token), { scope: 'a' }, ['error', { code: 'insufficient_scope', status: 403 }]],
    [bearer('junk'), { optional: true }, ['error', { code: 'malformed_token' }]],
    [{ headers: {} }, { optional: true }, ['pass']],
    [bearer(token), {}, ['success', { id: 'user-1' }, undefined]],
  ])('sends a refusal, and nothing else, to error() (%#)', async (request, route, action) => {
    const [onRefusal, setHeader] = [vi.fn(), vi.fn()];
    const strategy = strategyWith({ refuseWithError: true, onRefusal });
    const actions = await actionsOf(strategy, { ...request, res: { setHeader } }, route);
    expect(actions).toMatchObject([action]);
    expect(onRefusal.mock.calls.map(([error]) => error)).toEqual(
      action[0] === 'error' ? [actions[0][1]] : [],
    );
    expect(setHeader).not.toHaveBeenCalled();
  });

  const route = { scope: 'admin' };
  it.each([
    [
      'Express, ending a chain',
      (strategy) => {
        const passport = new passport07.Passport().use(strategy).use(other);
        return express().get('/', passport.authenticate(['dynamic', 'other'], route), me);
      },
    ],
    [
      'Fastify',
      async (strategy) =>
        (await fastifyApp(strategy, ['dynamic', route], () => 'in').ready()).server,
    ],
    [
      'Koa',
      (strategy) =>
        new Koa().use(new KoaPassport().use(strategy).authenticate('dynamic', route)).callback(),
    ],
  ])('has the default handler of %s send the status and one challenge', async (_, create) => {
    const url = await serve(await create(strategyWith({ refuseWithError: true })));
    expect(await call(url, { ...asBearer(token), 'x-other': '1' })).toMatchObject({
      status: 403,
      challenge: 'Bearer error="insufficient_scope", error_description="insufficient_scope"',
    });
  });
});
