// The manual's blocks of code, run as they stand.
import * as trpc from '@trpc/server';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { Redis } from 'ioredis';
import * as dynamic from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { CHANGES } from '../../lib/users/events';
import { business, email, ethereum, solana } from '../helpers/credentials';
import { codeBlocks, codeBlockWith, inlineCode, PAGES, read, withReceive } from '../helpers/docs';
import { asBearer, asCookie, call, serve } from '../helpers/http';
import { outage } from '../helpers/issuer';
import { codeOf, freezeTimeouts, sleep, watchWarnings } from '../helpers/strategy';
import { down, mapStore, withApi } from '../helpers/users';
import { EXPRESSES, UNENCODED_URLS } from './hosts';
import { runCode } from './run-code';

const { DynamicStrategy, DynamicUsers } = dynamic;
const issuer = createTestIssuer();
const { environmentId, apiToken } = issuer.apiOptions;
const options = { environmentId };
const users = new DynamicUsers(issuer.apiOptions);
const tokenOf = (sub) => issuer.accessToken({ sub });
issuer.revokeSession('revoked');
issuer.setUser('odd', { verifiedCredentials: null });
issuer.setUser('rich', {
  email: 'typed@example.io',
  verifiedCredentials: [solana, ethereum, business, email('rich@example.com')],
});

issuer.setUser('twice', { verifiedCredentials: [{ ...ethereum, chain: 'tempo' }, ethereum] });
issuer.setUser('contract', {
  verifiedCredentials: [{ ...ethereum, wallet_provider: 'smartContractWallet' }],
});

/** What the README's app has declared. */
const apiOptions = { environmentId, apiToken };
const IN_APP = { DynamicStrategy, DynamicUsers, environmentId, options, apiOptions, users };

const runBlock = (page, text, given = {}, modules = {}) =>
  runCode(codeBlockWith(page, text), { ...IN_APP, ...given }, modules);

let api;
beforeEach(() => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const realFetch = globalThis.fetch;
  api = vi.fn(issuer.apiOptions.fetch);
  vi.stubGlobal('fetch', (url, init) => {
    if (url.includes('/environments/')) return api(url, init);
    return url.includes('/jwks') ? issuer.options.jwks.fetch() : realFetch(url, init);
  });
});

const post = (sent) => new Request('http://127.0.0.1/', { method: 'POST', ...sent });

describe.each(EXPRESSES)('on %s', (_, express, { Passport }) => {
  async function serveBlock(page, text, given = {}) {
    const [app, passport] = [express(), new Passport().use(new DynamicStrategy(issuer.options))];
    await runBlock(page, text, { app, express, passport, ...given });
    return serve(app);
  }

  it('the wallets route answers with wallets or the right error, and lives', async () => {
    const users = new DynamicUsers({ environmentId, apiToken });
    const url = `${await serveBlock('docs/wallets.md', "'/wallets'", { users })}/wallets`;
    expect((await call(url, asBearer('x'))).status).toBe(401);
    expect(await call(url, asCookie(issuer.accessToken()))).toMatchObject({
      body: [{ chain: 'eip155' }],
      cache: 'private, no-store',
    });
    expect(await call(url, asCookie(issuer.accessToken({ sid: 'revoked' })))).toMatchObject({
      status: 401,
      challenge: expect.stringContaining('user_refused'),
    });
    api.mockRejectedValue(new Error('down'));
    expect((await call(url, asCookie(tokenOf('new')))).status).toBe(503);
  });

  it.each([
    ['their own address', 'rich', ethereum.address.toLowerCase(), ethereum.address],
    ["a stranger's", 'other', ethereum.address, 403],
    ['one of another chain', 'rich', solana.address, 403],
    ["a business account's", 'rich', business.address, 403],
    ['one that they have on tempo too', 'twice', ethereum.address, ethereum.address],
    ["a contract wallet's", 'contract', ethereum.address, 403],
    ['none', 'rich', undefined, 403],
    ['a lookup that fails', 'odd', ethereum.address, 503],
  ])('the payout route answers %s', async (_, sub, address, outcome) => {
    const url = await serveBlock('docs/user.md', "'/payout'");
    const reply = await fetch(`${url}/payout`, {
      method: 'POST',
      headers: { ...asBearer(tokenOf(sub)), 'content-type': 'application/json' },
      body: JSON.stringify({ address }),
    });
    expect(reply.ok ? (await reply.json()).payTo : reply.status).toBe(outcome);
  });

  it('the payout route pays nobody who has signed out, nor anybody while the store is down', async () => {
    const store = mapStore();
    const users = new DynamicUsers({ ...apiOptions, store });
    const url = await serveBlock('docs/user.md', "'/payout'", { users });
    const pay = async (sid) =>
      (await call(`${url}/payout`, asBearer(issuer.accessToken({ sid })), 'POST')).status;
    await users.handleEvent({ eventName: 'user.session.revoked', data: { id: 'left' } });
    expect([await pay('left'), await pay('stays')]).toEqual([401, 403]);
    store.get.mockImplementation(down);
    expect(await pay('stays')).toBe(503);
  });

  it('the sign-out route can be sent again once the store takes writes', async () => {
    const store = mapStore();
    const [users, other] = [0, 1].map(() => withApi({ environmentId, store }).users);
    const url = await serveBlock('docs/webhooks.md', "'/sign-out'", { users });
    const signOut = async (token) =>
      (await call(`${url}/sign-out`, asBearer(token), 'POST')).status;
    store.set.mockImplementationOnce(down).mockImplementationOnce(down);
    const token = tokenOf('me');
    expect([await signOut('x'), await signOut(token), await signOut(token)]).toEqual([
      401, 503, 204,
    ]);
    const strategy = new DynamicStrategy(options, other.check);
    expect(await codeOf(strategy.verifyToken(token))).toBe('user_refused');
  });

  it.each(webhookCases())('the webhook route answers %s', async (_, given, sent, status, calls) => {
    const handleEvent = vi.fn(given.handleEvent);
    vi.stubEnv('DYNAMIC_WEBHOOK_SECRET', given.secret);
    const url = await serveBlock('docs/webhooks.md', "app.post('/webhooks", {
      users: { handleEvent },
    });
    const reply = await fetch(`${url}/webhooks/dynamic`, { method: 'POST', ...sent });
    expect([reply.status, handleEvent.mock.calls.length]).toEqual([status, calls]);
  });
});

it("the payout example's timeout allows a double click, while a lookup takes 3 s", async () => {
  const [[, express, { Passport }]] = EXPRESSES;
  const given = { app: express(), express, passport: new Passport() };
  const { fresh } = await runBlock('docs/user.md', "'/payout'", given);
  freezeTimeouts();
  api.mockImplementation(async (...args) => {
    await sleep(3000);
    return issuer.apiOptions.fetch(...args);
  });
  const click = () => codeOf(fresh.load({ sub: 'rich', environment_id: environmentId }));
  const first = click();
  await vi.advanceTimersByTimeAsync(100);
  const second = click();
  await vi.advanceTimersByTimeAsync(6000);
  expect([await first, await second, api.mock.calls.length]).toEqual(['ok', 'ok', 2]);
});

function webhookCases() {
  const given = { secret: issuer.webhookSecret, handleEvent: async () => {} };
  const sent = issuer.webhook('ping');
  return [
    ['a signed event', given, sent, 204, 1],
    ['a forged one', given, { ...sent, body: '{"eventName":"ping"}' }, 401, 0],
    ['any, with no secret', { ...given, secret: undefined }, sent, 500, 0],
    ['one that fails', { ...given, handleEvent: () => Promise.reject(new Error()) }, sent, 500, 1],
  ];
}

it.each(webhookCases())('the Fetch webhook answers %s', async (_, given, sent, status, calls) => {
  const handleEvent = vi.fn(given.handleEvent);
  vi.stubEnv('DYNAMIC_WEBHOOK_SECRET', given.secret);
  const { POST } = await runCode(withReceive(codeBlockWith('docs/webhooks.md', 'const POST')), {
    users: { handleEvent },
  });
  const reply = await POST(post(sent)).catch(() => ({ status: 500 }));
  expect([reply.status, handleEvent.mock.calls.length]).toEqual([status, calls]);
});

it('the events to subscribe to are those that handleEvent acts on', () => {
  const [list] = /^- Sign-outs:.*?\n\n/ms.exec(read('docs/webhooks.md'));
  expect(list.match(/(?<=`)[\w.]+(?=`)/g).sort()).toEqual([...CHANGES.keys()].sort());
});

describe("the manual's Redis client", () => {
  async function both() {
    const ioredis = {
      Redis: class extends Redis {
        constructor(url, options) {
          super(url, { ...options, lazyConnect: true });
        }
      },
    };
    const env = { DYNAMIC_REDIS_URL: 'redis://:hunter2@127.0.0.1:1' };
    const { redis } = await runBlock('docs/wallets.md', 'redisStore', { env }, { ioredis });
    const { connectRedis } = await runCode(read('docs/examples/redis.ts'), {}, { ioredis });
    return [redis, connectRedis(env.DYNAMIC_REDIS_URL)];
  }

  it('has the options of redis.ts', async () => {
    const [pasted, copied] = (await both()).map(({ options }) =>
      Object.entries(options).map(String),
    );
    expect(pasted).toEqual(copied);
  });

  it('tries to connect each second, however long Redis has been away', async () => {
    for (const { options } of await both()) {
      expect([1, 20, 10_000].map(options.retryStrategy)).toEqual([50, 1000, 1000]);
    }
  });

  it("logs an error's message, and none of its fields", async () => {
    const error = Object.assign(new Error('WRONGPASS'), { command: { args: ['hunter2'] } });
    for (const redis of await both()) {
      console.error.mockClear();
      redis.emit('error', error);
      // Node gives this, with no message, for a host of several addresses, such as localhost.
      redis.emit('error', new AggregateError([]));
      expect(console.error.mock.calls).toEqual([['Redis: WRONGPASS'], ['Redis: AggregateError']]);
    }
  });
});

it.each([undefined, '', '"redis://:hunter2@127.0.0.1"', ...UNENCODED_URLS])(
  "the manual's Redis block stops the app for the address %j, and does not show it",
  async (DYNAMIC_REDIS_URL) => {
    const run = runBlock(
      'docs/wallets.md',
      'redisStore',
      { env: { DYNAMIC_REDIS_URL } },
      { ioredis: {} },
    );
    await expect(run).rejects.toThrow(/^Set DYNAMIC_REDIS_URL(?!.*hunter2).*percent-encode/);
  },
);

it("the page on the user picks a wallet, and trusts no profile's email", async () => {
  const upsertAccount = vi.fn(async () => 'record');
  const given = { DynamicStrategy, passport: { use() {} }, users, upsertAccount };
  const { strategy } = await runBlock('docs/user.md', 'upsertAccount', given);
  const user = await strategy.verifyToken(tokenOf('rich'));
  expect(user.account).toBe('record');
  expect(upsertAccount).toHaveBeenCalledWith({ dynamicId: 'rich', email: 'rich@example.com' });
  expect((await runBlock('docs/user.md', 'embeddedWallet', { user })).wallet.id).toBe(business.id);
  expect((await runBlock('docs/user.md', 'isStaff', { user })).isStaff).toBe(false);
});

it.each([
  ['ann@example.io', true],
  ['ann@Example.io', true],
  ['ann@notexample.io', false],
  ['ann@example.io.example.com', false],
  ['ann@example-io', false],
  ['ann@example.ıo', false],
  [undefined, false],
])('isStaff for %s is %s', async (verifiedEmail, isStaff) => {
  const user = { verifiedEmail, email: 'typed@example.io' };
  expect((await runBlock('docs/user.md', 'isStaff', { user })).isStaff).toBe(isStaff);
});

it('the page on testing gives a user a wallet and a verified email', async () => {
  await runBlock('docs/testing.md', 'setUser', { issuer });
  const user = await new DynamicStrategy(issuer.options, users.load).verifyToken(tokenOf('user-1'));
  expect(user).toMatchObject({
    verifiedEmail: 'ann@example.io',
    wallets: [{ id: 'wallet-1', provider: 'embeddedWallet' }],
  });
});

it("the README's Fetch handler answers with the user or the refusal", async () => {
  const { GET } = await runBlock('README.md', 'function GET');
  async function ask(headers) {
    const reply = await GET(new Request('http://127.0.0.1/', { headers }));
    return [await reply.json(), reply.headers.get('cache-control')];
  }
  expect([await ask(asCookie(tokenOf('me'))), await ask()]).toEqual([
    [{ id: 'me' }, 'private, no-store'],
    [{ code: 'missing_token' }, 'private, no-store'],
  ]);
});

it.each([
  ['https://a.example.io', 'ok'],
  ['https://shop-2.example.io/', 'ok'],
  [['https://a.example.io'], 'ok'],
  ...[
    'https://a.example.io.example.com',
    'https://aexample.io',
    'https://a.b.example.io',
    'https://a.example.io:8443',
    'http://a.example.io',
    'https://example.com/https://a.example.io',
    undefined,
  ].map((aud) => [aud, 'user_refused']),
])("the tenants' verify gives a token of %s %s", async (aud, code) => {
  const { strategy } = await runBlock('docs/options.md', 'TENANT', { users });
  expect(await codeOf(strategy.verifyToken(issuer.accessToken({ aud })))).toBe(code);
});

it("the tenants' verify keeps the wallets", async () => {
  const { strategy } = await runBlock('docs/options.md', 'TENANT', { users });
  const user = await strategy.verifyToken(issuer.accessToken({ aud: 'https://a.example.io' }));
  expect(user.wallets).toMatchObject([{ chain: 'eip155' }]);
});

it('no verify in the manual is warned of', async () => {
  const warnings = watchWarnings();
  const passport = { use() {} };
  const blocks = PAGES.flatMap((page) => [
    ...codeBlocks(page, 'js'),
    ...codeBlocks(page, 'ts'),
  ]).filter((code) => /new DynamicStrategy.*\(claims[,)]/s.test(code));
  expect(blocks).toHaveLength(4);
  for (const code of blocks) {
    await runCode(code, { ...IN_APP, DynamicStrategy, passport, users });
  }
  expect(warnings).toEqual([]);
});

it("a gate's scope outlasts the wallet, whatever a lookup says", async () => {
  issuer.setUser('seller', { verifiedCredentials: [] });
  const token = issuer.accessToken({ sub: 'seller', scope: 'user:basic holder' });
  const strategy = new DynamicStrategy(options, users.load);
  expect((await strategy.verifyToken(token, { scope: 'holder' })).wallets).toEqual([]);
});

it('the page on testing makes a token of a custom hostname', async () => {
  const iss = inlineCode('docs/testing.md').find((code) => code.includes('auth.example.io'));
  const { token } = await runCode(`const token = issuer.accessToken({ iss: ${iss} });`, { issuer });
  const codeWith = (more) =>
    codeOf(new DynamicStrategy({ ...options, ...more }).verifyToken(token));
  expect([await codeWith({}), await codeWith({ customHostname: 'auth.example.io' })]).toEqual([
    'invalid_issuer',
    'ok',
  ]);
});

it("the README's Fetch handler, given users.load, answers an outage with a 503", async () => {
  const code = codeBlockWith('README.md', 'function GET').replace(
    '(options)',
    '(options, users.load)',
  );
  const { GET } = await runCode(code, { options, users });
  const reply = await GET(new Request('http://127.0.0.1/', { headers: asCookie(tokenOf('odd')) }));
  expect([reply.status, await reply.json()]).toEqual([503, { code: 'user_unavailable' }]);
  expect(console.error).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('Cannot look up'));
});

it.each([
  [200, 'me', issuer.options, tokenOf('me')],
  [401, 'malformed_token', issuer.options, 'x'],
  [403, 'insufficient_scope', { ...issuer.options, scope: 'admin' }, tokenOf('me')],
  [503, 'keys_unavailable', { ...outage, environmentId }, tokenOf('me')],
  [503, 'user_unavailable', issuer.options, tokenOf('odd')],
])('tRPC answers %i, %s', async (status, text, options, token) => {
  const strategy = new DynamicStrategy(options, users.load);
  const { t, signedIn } = await runBlock(
    'docs/frameworks.md',
    'initTRPC',
    { strategy },
    { '@trpc/server': trpc },
  );
  const reply = await fetchRequestHandler({
    endpoint: '/',
    req: new Request('http://127.0.0.1/me', { headers: asBearer(token) }),
    router: t.router({ me: signedIn.query(({ ctx }) => ctx.user.id) }),
    createContext: ({ req, resHeaders }) => ({ req, resHeaders }),
  });
  const { result, error } = await reply.json();
  expect([reply.status, result?.data ?? error.message]).toEqual([status, text]);
  expect(reply.headers.get('cache-control')).toBe('private, no-store');
  expect(console.error).toHaveBeenCalledTimes(status === 200 ? 0 : 1);
});
