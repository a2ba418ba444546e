// The manual's blocks of code, run as they stand.
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { Redis } from 'ioredis';
import * as dynamic from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { signedIn, t } from '../../docs/examples/trpc';
import { CHANGES } from '../../lib/users/events';
import { business, email, ethereum, solana } from '../helpers/credentials';
import {
  codeBlocks,
  codeBlockWith,
  inlineCode,
  PAGES,
  read,
  readmeFirstLines,
  webhookRoute,
  withReceive,
} from '../helpers/docs';
import { asBearer, call, serve } from '../helpers/http';
import { answerForDynamic, outage } from '../helpers/issuer';
import { codeOf, freezeTimeouts, sleep, watchWarnings } from '../helpers/strategy';
import { down, mapStore } from '../helpers/users';
import { EXPRESSES } from './hosts';
import { runCode } from './run-code';

const { DynamicStrategy, DynamicUsers } = dynamic;
const issuer = createTestIssuer();
const { environmentId, apiToken } = issuer.apiOptions;
const options = { environmentId };
const users = new DynamicUsers({ ...issuer.apiOptions, store: new Map() });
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
  api = answerForDynamic(issuer);
});

const post = (sent) => new Request('http://127.0.0.1/', { method: 'POST', ...sent });

describe.each(EXPRESSES)('on %s', (_, express, { Passport }) => {
  async function serveBlock(page, text, given = {}) {
    const [app, passport] = [express(), new Passport().use(new DynamicStrategy(issuer.options))];
    await runBlock(page, text, { app, express, passport, store: new Map(), ...given });
    return serve(app);
  }

  it("the README's first lines guard a route", async () => {
    const [app, passport] = [express(), new Passport()];
    await runCode(readmeFirstLines(environmentId), { app }, { passport });
    const url = `${await serve(app)}/me`;
    expect([await call(url), await call(url, asBearer(tokenOf('me')))]).toMatchObject([
      { status: 401 },
      { body: { id: 'me' }, cache: 'private, no-store' },
    ]);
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
    const url = await serveBlock('docs/user.md', "'/payout'", { store });
    const pay = async (sid) =>
      (await call(`${url}/payout`, asBearer(issuer.accessToken({ sid })), 'POST')).status;
    await users.handleEvent({ eventName: 'user.session.revoked', data: { id: 'left' } });
    expect([await pay('left'), await pay('stays')]).toEqual([401, 403]);
    store.get.mockImplementation(down);
    expect(await pay('stays')).toBe(503);
  });

  it.each(webhookCases())('the webhook route answers %s', async (_, given, sent, status, calls) => {
    const handleEvent = vi.fn(given.handleEvent);
    vi.stubEnv('DYNAMIC_WEBHOOK_SECRET', given.secret);
    const app = express();
    await runCode(webhookRoute(), { app, users: { handleEvent } });
    const url = await serve(app);
    const reply = await fetch(`${url}/webhooks/dynamic`, { method: 'POST', ...sent });
    expect([reply.status, handleEvent.mock.calls.length]).toEqual([status, calls]);
  });
});

it("the payout example's timeout allows a double click, while a lookup takes 3 s", async () => {
  const [[, express, { Passport }]] = EXPRESSES;
  const given = { app: express(), express, passport: new Passport(), store: new Map() };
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

describe("the example's Redis client", () => {
  async function connect() {
    class Lazy extends Redis {
      constructor(url, options) {
        super(url, { ...options, lazyConnect: true });
      }
    }
    const example = await runCode(read('docs/examples/redis.ts'), {}, { ioredis: { Redis: Lazy } });
    return example.connectRedis('redis://:hunter2@127.0.0.1:1');
  }

  it('tries to connect each second, however long Redis has been away', async () => {
    expect([1, 20, 10_000].map((await connect()).options.retryStrategy)).toEqual([50, 1000, 1000]);
  });

  it("logs an error's message, and none of its fields", async () => {
    const redis = await connect();
    redis.emit('error', Object.assign(new Error('WRONGPASS'), { command: { args: ['hunter2'] } }));
    // Node gives this, with no message, for a host of several addresses, such as localhost.
    redis.emit('error', new AggregateError([]));
    expect(console.error.mock.calls).toEqual([['Redis: WRONGPASS'], ['Redis: AggregateError']]);
  });
});

it("the page on the user picks a wallet, and trusts no profile's email", async () => {
  const user = await new DynamicStrategy(options, users.load).verifyToken(tokenOf('rich'));
  expect(user.verifiedEmail).toBe('rich@example.com');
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

it('no verify in the manual is refused, or warned of', async () => {
  const warnings = watchWarnings();
  const passport = { use() {} };
  const blocks = PAGES.flatMap((page) => [
    ...codeBlocks(page, 'js'),
    ...codeBlocks(page, 'ts'),
  ]).filter((code) => /new DynamicStrategy.*\(claims[,):]/s.test(code));
  expect(blocks).toHaveLength(3);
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

it.each([
  [200, 'me', issuer.options, tokenOf('me')],
  [401, 'malformed_token', issuer.options, 'x'],
  [403, 'insufficient_scope', { ...issuer.options, scope: 'admin' }, tokenOf('me')],
  [503, 'keys_unavailable', { ...outage, environmentId }, tokenOf('me')],
  [503, 'user_unavailable', issuer.options, tokenOf('odd')],
])('tRPC answers %i, %s', async (status, text, options, token) => {
  const strategy = new DynamicStrategy(options, users.load);
  const reply = await fetchRequestHandler({
    endpoint: '/',
    req: new Request('http://127.0.0.1/me', { headers: asBearer(token) }),
    router: t.router({ me: signedIn(strategy).query(({ ctx }) => ctx.user.id) }),
    createContext: ({ req, resHeaders }) => ({ req, resHeaders }),
  });
  const { result, error } = await reply.json();
  expect([reply.status, result?.data ?? error.message]).toEqual([status, text]);
  expect(reply.headers.get('cache-control')).toBe('private, no-store');
  expect(console.error).toHaveBeenCalledTimes(status === 200 ? 0 : 1);
});
