// The manual's recipe for a ban and a sign-out of all devices, against a mock of Dynamic's route.
import { DynamicStrategy, DynamicUsers } from 'passport-dynamic';
import { beforeEach, expect, it, vi } from 'vitest';
import { codeBlockWith } from '../helpers/docs';
import { freePort, serve } from '../helpers/http';
import { issuer } from '../helpers/issuer';
import { advance, codeOf, errorOf, freezeClock } from '../helpers/strategy';
import { down } from '../helpers/users';
import { runCode } from './run-code';

const REFUSED = 'user_refused';
const { environmentId, apiToken } = issuer.apiOptions;
const tokenOf = (sub, claims = {}) =>
  issuer.accessToken({ sub, sid: crypto.randomUUID(), ...claims });

const at = (apiBaseUrl) => ({ environmentId, apiToken, apiBaseUrl });

beforeEach(freezeClock);

async function start(apiOptions = undefined) {
  const accounts = new Map();
  const route = vi.fn((res) => res.writeHead(204).end());
  const given = {
    options: issuer.options,
    users: new DynamicUsers({ environmentId, apiToken: false, store: new Map() }),
    apiOptions: apiOptions ?? at(await serve((req, res) => route(res, req))),
    findAccount: vi.fn(async (id) => accounts.get(id)),
    upsertAccount: vi.fn(async (fields) => accounts.set(fields.dynamicId, fields)),
  };
  const recipe = await runCode(codeBlockWith('docs/bans.md', 'signOutEverywhere'), given);
  const codes = (...tokens) =>
    Promise.all(tokens.map((token) => codeOf(recipe.strategy.verifyToken(token))));
  return { ...given, ...recipe, accounts, route, codes };
}

it('refuses a banned user, even with a new token, and one who has signed out', async () => {
  const { accounts, users, codes } = await start();
  accounts.set('ann', { banned: true });
  await users.handleEvent({ eventName: 'user.session.revoked', data: { id: 'left' } });
  expect(await codes(tokenOf('ann'), tokenOf('bob', { sid: 'left' }), tokenOf('bob'))).toEqual([
    REFUSED,
    REFUSED,
    'ok',
  ]);
});

it('refuses each token issued until Dynamic has revoked the sessions, and no later one', async () => {
  const { route, signOutEverywhere, codes } = await start();
  const tokens = [tokenOf('a|b'), tokenOf('a|b', { iat: undefined })];
  route.mockImplementation((res) => {
    // A device refreshes its token at the last moment.
    advance(2000);
    tokens.push(tokenOf('a|b'));
    res.writeHead(204).end();
  });
  const other = tokenOf('bob');
  await signOutEverywhere('a|b');
  expect(route.mock.calls[0][1]).toMatchObject({
    method: 'POST',
    url: `/environments/${environmentId}/users/a%7Cb/sessions/revoke`,
    headers: { authorization: `Bearer ${apiToken}` },
  });
  advance(1000);
  expect(await codes(...tokens, other, tokenOf('a|b'))).toEqual([
    ...Array(3).fill(REFUSED),
    'ok',
    'ok',
  ]);
});

it.each([
  ['text', (time) => time.toISOString(), 'ok'],
  ['milliseconds', Number, 'ok'],
  ['something that is no time', () => 'yes', REFUSED],
])('takes a time that the database gives as %s', async (_, store, later) => {
  const { accounts, codes } = await start();
  const earlier = tokenOf('ann');
  accounts.set('ann', { signedOutAt: store(new Date()) });
  advance(1000);
  expect(await codes(earlier, tokenOf('ann'))).toEqual([REFUSED, later]);
});

it.each([302, 403, 500, 'no connection'])(
  'rejects if Dynamic gives %s, and the devices are out all the same',
  async (status) => {
    const closed = status === 'no connection' ? `http://127.0.0.1:${await freePort()}` : undefined;
    const { route, signOutEverywhere, codes } = await start(closed && at(closed));
    route.mockImplementationOnce((res) => res.writeHead(status, { location: '/' }).end());
    const token = tokenOf('ann');
    expect((await errorOf(signOutEverywhere('ann'))).stack).not.toContain(apiToken);
    advance(1000);
    expect(await codes(token, tokenOf('ann'))).toEqual([REFUSED, 'ok']);
  },
);

it("goes through a test issuer's fetch, whose lookups then show the sessions revoked", async () => {
  const { signOutEverywhere } = await start(issuer.apiOptions);
  const [token, fetch] = [tokenOf('carol'), vi.spyOn(globalThis, 'fetch')];
  await signOutEverywhere('carol');
  const strategy = new DynamicStrategy(issuer.options, new DynamicUsers(issuer.apiOptions).load);
  expect([await codeOf(strategy.verifyToken(token)), fetch.mock.calls]).toEqual([REFUSED, []]);
});

it("rejects, and lets nobody in, while the app's database is down", async () => {
  const { findAccount, upsertAccount, signOutEverywhere, strategy } = await start();
  for (const method of [findAccount, upsertAccount]) method.mockImplementation(down);
  await expect(signOutEverywhere('ann')).rejects.toThrow('down');
  await expect(strategy.verifyToken(tokenOf('ann'))).rejects.toThrow('down');
});
