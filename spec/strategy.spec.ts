import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import { KeyObject } from 'node:crypto';
import { DynamicStrategy } from 'passport-dynamic';
import { Strategy as JwtStrategy } from 'passport-jwt';
import { describe, expect, it, vi } from 'vitest';
import {
  actionsOf,
  bearer,
  codeOf,
  cookie,
  key,
  nextTurn,
  raise,
  strategyWith,
  watchWarnings,
} from './helpers/strategy';
import { ENV } from './helpers/tokens';

const token = key.token();
const down = { jwks: { fetch: async () => new Response(null, { status: 500 }) } };

describe('as a passport-jwt strategy', () => {
  it('is a subclass, named dynamic', () => {
    expect(strategyWith()).toBeInstanceOf(JwtStrategy);
    expect(strategyWith().name).toBe('dynamic');
  });

  it.each([
    ['a route', (strategy) => actionsOf(strategy, bearer(token))],
    ['verifyRequest', (strategy) => strategy.verifyRequest(bearer(token))],
    ['verifyToken', (strategy) => strategy.verifyToken(token)],
  ])('has passport-jwt check the signature for %s, with a parsed key', async (_, use) => {
    const authenticate = vi.spyOn(JwtStrategy.prototype, 'authenticate');
    const verifier = vi.spyOn(JwtStrategy, 'JwtVerifier');
    await use(strategyWith());
    expect(authenticate).toHaveBeenCalledOnce();
    expect(verifier).toHaveBeenCalledExactlyOnceWith(
      token,
      expect.any(KeyObject),
      expect.objectContaining({ algorithms: ['RS256'] }),
      expect.any(Function),
    );
    expect(JwtStrategy.JwtVerifier).toBe(verifier);
  });

  it.each([{}, { publicKey: key.pem }])('survives a verifier that throws (%#)', async (options) => {
    const bug = new Error('thrown in callback form');
    vi.spyOn(JwtStrategy, 'JwtVerifier').mockImplementation(() => raise(bug));
    expect(await actionsOf(strategyWith(options), bearer(token))).toEqual([['error', bug]]);
  });

  it('leaves a subclass its own property names', async () => {
    class Mine extends DynamicStrategy {
      config = 'mine';
      keys = 'mine';
    }
    const strategy = new Mine({ environmentId: ENV, publicKey: key.pem });
    expect(await actionsOf(strategy, bearer(token))).toMatchObject([
      ['success', { id: 'user-1' }, undefined],
    ]);
  });
});

describe('outcomes', () => {
  it.each([
    ['no request at all', undefined, {}, ['fail', { code: 'missing_token' }, 401]],
    ['a bad token', bearer('junk'), {}, ['fail', { code: 'malformed_token' }, 401]],
    [
      'a missing scope',
      bearer(token),
      { scope: 'a' },
      ['fail', { code: 'insufficient_scope' }, 403],
    ],
    ['optional, no token', { headers: {} }, { optional: true }, ['pass']],
    ['optional, Bearer null', bearer(null), { optional: true }, ['pass']],
    [
      'optional, a good token',
      bearer(token),
      { optional: true },
      ['success', { id: 'user-1' }, undefined],
    ],
    [
      'optional, a bad token',
      cookie('junk'),
      { optional: true },
      ['fail', { code: 'malformed_token' }, 401],
    ],
    [
      'optional, a bad signature',
      bearer(token.slice(0, -2)),
      { optional: true },
      ['fail', { code: 'invalid_signature' }, 401],
    ],
    [
      'optional: false, no token',
      { headers: {} },
      { optional: false },
      ['fail', { code: 'missing_token' }, 401],
    ],
  ])('%s', async (_, request, route, action) => {
    expect(await actionsOf(strategyWith(), request, route)).toMatchObject([action]);
  });

  it('sends an outage through error(), also on an optional route', async () => {
    expect(await actionsOf(strategyWith(down), bearer(token), { optional: true })).toMatchObject([
      ['error', { code: 'keys_unavailable', status: 503 }],
    ]);
  });

  it.each([
    ['no verify', undefined],
    ['a plain verify', (claims) => ({ id: claims.sub })],
  ])('needs no promise, timer or I/O with the keys in hand and %s', async (_, verify) => {
    const strategy = strategyWith({}, verify);
    await strategy.refreshKeys();
    const ids = [];
    const copy = Object.assign(Object.create(strategy), { success: (user) => ids.push(user.id) });
    const started = [];
    const hook = createHook({ init: (_, type) => started.push(type) }).enable();
    copy.authenticate(bearer(token));
    copy.authenticate(cookie(token));
    hook.disable();
    expect(ids).toEqual(['user-1', 'user-1']);
    expect(started).toEqual([]);
  });

  it('keeps the async context of requests that wait for the same fetch', async () => {
    const context = new AsyncLocalStorage();
    const strategy = strategyWith({}, (claims) => claims && context.getStore());
    const both = ['a', 'b'].map((id) => context.run(id, () => strategy.verifyToken(token)));
    expect(await Promise.all(both)).toEqual(['a', 'b']);
  });
});

describe('onRefusal', () => {
  it('hears of each refusal and outage once, with the request', async () => {
    const onRefusal = vi.fn();
    const strategy = strategyWith({ ...down, onRefusal });
    const request = bearer('junk');
    const [[, error]] = await actionsOf(strategy, request);
    await codeOf(strategy.verifyToken(token));
    expect(onRefusal.mock.calls).toEqual([
      [error, request],
      [expect.objectContaining({ code: 'keys_unavailable' }), undefined],
    ]);
  });

  it("hears nothing of users, guests or the app's own errors", async () => {
    const onRefusal = vi.fn();
    await actionsOf(strategyWith({ onRefusal }), bearer(token));
    await actionsOf(strategyWith({ onRefusal }), {}, { optional: true });
    await actionsOf(
      strategyWith({ onRefusal }, () => Promise.reject(new Error())),
      bearer(token),
    );
    expect(onRefusal).not.toHaveBeenCalled();
  });

  it.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', async () => JSON.parse('{')],
    ['never ends', () => new Promise(() => {})],
  ])('changes nothing when it %s', async (_, onRefusal) => {
    watchWarnings();
    const actions = await actionsOf(strategyWith({ onRefusal }), bearer(key.token({ exp: 1 })));
    expect(actions).toMatchObject([['fail', { code: 'token_expired' }, 401]]);
    await nextTurn();
  });
});

it('points from verifyRequest to verifyToken, without showing the token', async () => {
  await expect(strategyWith().verifyRequest(token)).rejects.toThrow(
    new TypeError('passport-dynamic: verifyRequest takes a request. For a token, use verifyToken.'),
  );
});

it('has nothing to refresh with publicKey', async () => {
  const fetch = vi.fn();
  const strategy = strategyWith({ publicKey: key.pem, jwks: { fetch } });
  await expect(strategy.refreshKeys()).resolves.toBeUndefined();
  expect(await codeOf(strategy.verifyToken(key.token({}, { kid: 'any' })))).toBe('ok');
  expect(fetch).not.toHaveBeenCalled();
});
