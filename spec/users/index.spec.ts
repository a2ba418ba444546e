import { inspect } from 'node:util';
import express from 'express';
import { Passport } from 'passport';
import {
  DynamicApiError,
  DynamicAuthError,
  DynamicStrategy,
  DynamicUsers,
  userFromClaims,
} from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { asCookie, call, serve } from '../helpers/http';
import { actionsOf, bearer, errorOf, key, strategyWith } from '../helpers/strategy';
import { claims, ENV } from '../helpers/tokens';
import { API_TOKEN, apiUser, issued, wallet, withApi } from '../helpers/users';

it("answers a request that has only the cookie with the user's wallets, over HTTP", async () => {
  const issuer = createTestIssuer();
  const { jwksUri, apiBaseUrl, close } = await issuer.listen();
  onTestFinished(close);
  const { environmentId, apiToken } = issuer.apiOptions;
  const users = new DynamicUsers({ environmentId, apiToken, apiBaseUrl });
  const passport = new Passport().use(new DynamicStrategy({ environmentId, jwksUri }, users.load));
  const app = express().get('/', passport.authenticate('dynamic'), (req, res) =>
    res.json(req.user.wallets),
  );
  const { wallets } = await new DynamicStrategy(issuer.options).verifyToken(issuer.idToken());
  expect(wallets).toHaveLength(1);
  expect((await call(await serve(app), asCookie(issuer.accessToken()))).body).toEqual(wallets);
});

describe('the user', () => {
  it('has the profile from the reply, and all else from the token', async () => {
    const { api, users } = withApi();
    const email = { id: 'e', format: 'email', email: 'verified@example.com' };
    api.changes = {
      verifiedCredentials: [wallet('0xAb'), email, null],
      lists: ['early', 5],
      email: 'reply@example.com',
      username: 'name',
      alias: 'alias',
      firstName: 'Given',
      lastName: 'Family',
      scope: 'admin',
      roles: ['owner'],
      sessionId: 'other',
      wallets: [{ publicKey: 'unused' }],
    };
    const sent = claims({ email: 'token@example.com', roles: ['reader'] });
    expect(await users.load(sent)).toStrictEqual({
      ...userFromClaims(sent),
      verifiedCredentials: [wallet('0xAb'), email],
      wallets: [
        {
          id: 'id-0xAb',
          address: '0xAb',
          chain: 'eip155',
          name: 'metamask',
          provider: 'browserExtension',
          businessAccountId: undefined,
        },
      ],
      lists: ['early'],
      email: 'reply@example.com',
      verifiedEmail: 'verified@example.com',
      username: 'name',
      alias: 'alias',
      givenName: 'Given',
      familyName: 'Family',
    });
  });

  it('takes nothing of the profile from an ID token, but lists that the reply lacks', async () => {
    const { api, users } = withApi();
    api.changes = { verifiedCredentials: [], email: null };
    const sent = claims({ verified_credentials: [wallet('unlinked')], email: 'a', lists: ['a'] });
    expect(await users.load(sent)).toMatchObject({
      tokenType: 'id',
      wallets: [],
      verifiedCredentials: [],
      email: undefined,
      lists: ['a'],
    });
  });

  it("has the reply's lists, even if they are none", async () => {
    const { api, users } = withApi();
    api.changes = { lists: [] };
    expect((await users.load(claims({ lists: ['vip'] }))).lists).toEqual([]);
  });

  it.each([
    [33, true],
    [34, false],
    [20_000, false],
  ])('is let in with metadata that is %i deep, which is kept: %s', async (depth, isKept) => {
    const { api, users } = withApi();
    const metadata = `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
    const user = JSON.stringify(apiUser('user-1')).replace('{', `{"metadata":${metadata},`);
    api.fetch.mockResolvedValue(new Response(`{"user":${user}}`));
    expect((await users.load(claims())).metadata !== undefined).toBe(isKept);
  });

  it('shares no object with another request', async () => {
    const { api, users } = withApi();
    api.changes = {
      lists: ['a'],
      verifiedCredentials: [{ ...wallet('a'), deep: [{ b: 1 }] }],
      metadata: { a: { b: 1 } },
    };
    const [first, second] = await Promise.all([users.load(issued(1)), users.load(issued(1))]);
    const before = structuredClone(second);
    first.verifiedCredentials[0].deep[0].b = 2;
    first.wallets[0].address = 'changed';
    first.lists.push('b');
    first.metadata.a.b = 2;
    expect([second, await users.load(issued(1))]).toEqual([before, before]);
  });
});

describe('a session', () => {
  it.each([
    [[{ id: 'session-1', revokedAt: '2030-01-01T00:00:00Z' }], 'user_refused'],
    [[null, { id: 'x', revokedAt: 'x' }, { id: 'session-1', revokedAt: 1 }], 'user_refused'],
    [[{ id: 'session-1', revokedAt: null }], 'old'],
    [[{ id: 'session-1' }], 'old'],
    [[{ id: 'another', revokedAt: '2030-01-01T00:00:00Z' }], 'old'],
    [[], 'old'],
    [null, 'old'],
  ])('among %j is %s', async (sessions, outcome) => {
    const { api, load } = withApi();
    api.changes = { sessions };
    expect(await load()).toBe(outcome);
  });

  it('is refused if the one that it was refreshed from is revoked', async () => {
    const { api, load } = withApi();
    api.revoke('s1');
    expect(await load(claims({ sid: 's2', originalSid: 's1' }))).toBe('user_refused');
    expect(await load(claims({ sid: 's2', originalSid: 's3' }))).toBe('old');
  });

  it('is found among 5,000', async () => {
    const { api, load } = withApi();
    const session = (_, i) => ({ id: `${i}`, userAgent: 'x'.repeat(300), revokedAt: i ? 1 : null });
    api.changes = { sessions: Array.from({ length: 5000 }, session) };
    const outcomes = [
      await load(issued(1, 'a', { sid: '0' })),
      await load(claims({ sid: '4999' })),
    ];
    expect(outcomes).toEqual(['old', 'user_refused']);
  });

  it.each([
    [{ sid: 'unlisted' }, 1],
    [{ sid: 'session-1' }, 0],
    [{ sid: 'unlisted', originalSid: 'session-1' }, 0],
    [{ sid: undefined }, 0],
  ])('of %j is let in, with %i warnings that the reply lacks it', async (sent, count) => {
    const { load, warnings } = withApi({ cacheMaxAge: 0 });
    expect([await load(claims(sent)), await load(claims(sent))]).toEqual(['old', 'old']);
    expect(warnings).toEqual(
      Array(count).fill(
        "passport-dynamic: Dynamic's reply did not list a token's session, so lookups may miss a " +
          'sign-out. To hear of each one, take the webhook user.session.revoked.',
      ),
    );
  });

  it('with no id is not the revoked one that has none', async () => {
    const { api, load } = withApi();
    api.revoke(undefined);
    expect(await load(claims({ sid: undefined }))).toBe('old');
  });
});

describe.each([
  [
    (api) => api.revoke('session-1'),
    "The token's session has been revoked, as by signing out. Sign in again.",
  ],
  ...[
    (api) => (api.failWith = { status: 404 }),
    (api) => (api.changes = { deletedAt: '2030-01-01', verifiedCredentials: undefined }),
    ...[null, 'Not Found', ' not found\n'].map(
      (body) => (api) => api.fetch.mockImplementation(() => new Response(body, { status: 404 })),
    ),
  ].map((arrange) => [
    arrange,
    'Dynamic has no such user: the account may have been deleted. If every user gets this, check apiBaseUrl.',
  ]),
])('a refusal (%#)', (arrange, message) => {
  it('says which it is', async () => {
    const { api, users, onError } = withApi();
    arrange(api);
    const error = await errorOf(users.load(claims()));
    expect(error).toBeInstanceOf(DynamicAuthError);
    expect(error).toMatchObject({ code: 'user_refused', message });
    expect(onError).not.toHaveBeenCalled();
  });

  it.each([
    ['is load', (load) => load],
    ['awaits load', (load) => async (claims) => ({ ...(await load(claims)) })],
    ['hands it to done, as NestJS does', (load) => (claims, done) => void load(claims).catch(done)],
  ])('is one like any other when verify %s', async (_, wrap) => {
    const { api, users } = withApi();
    arrange(api);
    const [onRefusal, setHeader] = [vi.fn(), vi.fn()];
    const request = { ...bearer(key.token()), res: { setHeader } };
    const actions = await actionsOf(strategyWith({ onRefusal }, wrap(users.load)), request);
    expect(actions).toMatchObject([['fail', { code: 'user_refused', message }, 401]]);
    expect(onRefusal).toHaveBeenCalledExactlyOnceWith(actions[0][1], request);
    expect(setHeader).toHaveBeenCalledExactlyOnceWith('WWW-Authenticate', actions[0][1].challenge);
  });
});

it('sends an outage to error() as a 503', async () => {
  const { api, users } = withApi();
  api.failWith = { status: 401 };
  const [[action, error]] = await actionsOf(strategyWith({}, users.load), bearer(key.token()));
  expect([action, error instanceof DynamicApiError, error instanceof DynamicAuthError]).toEqual([
    'error',
    true,
    false,
  ]);
  expect({ ...error }).toEqual({
    name: 'DynamicApiError',
    code: 'user_unavailable',
    status: 503,
    statusCode: 503,
    expose: false,
  });
});

describe('a bad argument is a TypeError, and makes no request', () => {
  const badIds = ['', '.', '..', 'a/b', '../a', 'a\\b', 'a?b', 'a#b', '%2e', 'a b', 'a\n', 5, null];

  it.each([
    ...[undefined, null, 'a.b.c', {}, userFromClaims(claims())].map((sent) => [
      sent,
      'load takes verified claims, which have a sub. Pass req.user.claims.',
    ]),
    ...badIds.map((sub) => [
      claims({ sub }),
      "the claims' sub must be a user's id at Dynamic, but",
    ]),
    [
      claims({ environment_id: 'other' }),
      `load was given claims of the environment "other", not "${ENV}". Make one DynamicUsers for each environment.`,
    ],
    [claims({ environment_id: undefined }), 'load was given claims of the environment undefined'],
  ])('for load (%#)', async (sent, message) => {
    const { api, users } = withApi();
    const error = await errorOf(users.load(sent));
    expect([error.name, api.lookups()]).toEqual(['TypeError', 0]);
    expect(error.message).toContain(`passport-dynamic: ${message}`);
  });

  it.each([...badIds, undefined, { id: 'a' }])('for forget: %j', async (id) => {
    const { forget } = withApi().users;
    await expect(forget(id)).rejects.toThrow("forget's userId must be a user's id at Dynamic");
  });
});

it.each(['did:key:a|b+c', '.a', 'a.'])('takes the id %s, as one segment', async (sub) => {
  const { api, load } = withApi();
  expect(await load(claims({ sub }))).toBe('old');
  expect(api.fetch.mock.calls[0][0]).toBe(
    `https://app.dynamicauth.com/api/v0/environments/${ENV}/users/${encodeURIComponent(sub)}`,
  );
});

it('does not show its API token when it is inspected', async () => {
  const { users, load } = withApi();
  await load();
  const shown = inspect(users, { depth: null, showHidden: true, getters: true });
  expect(shown + JSON.stringify(users)).not.toContain(API_TOKEN.slice(4));
  expect(users.load).toHaveLength(1);
});

it('gives errors that a strategy in another copy of the package knows', async () => {
  vi.resetModules();
  const other = await import('passport-dynamic');
  const { api, users } = withApi();
  api.revoke('session-1');
  const strategy = new other.DynamicStrategy(
    { environmentId: ENV, publicKey: key.pem },
    users.load,
  );
  expect(await actionsOf(strategy, bearer(key.token()))).toMatchObject([
    ['fail', { code: 'user_refused' }, 401],
  ]);
  expect(new DynamicApiError('') instanceof other.DynamicApiError).toBe(true);
});
