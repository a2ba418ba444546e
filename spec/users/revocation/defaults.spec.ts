// With no option but a store, no sign-out is lost or missed.
import { redisStore } from 'passport-dynamic';
import { beforeEach, describe, expect, it } from 'vitest';
import { advance, after, errorOf, freezeTimeouts, sleep } from '../../helpers/strategy';
import { claims, now } from '../../helpers/tokens';
import {
  down,
  fleet,
  heardBy,
  holdUp,
  issued,
  KEY,
  mapStore,
  never,
  usersWith,
  withApi,
} from '../../helpers/users';

const [REFUSED, UNKNOWN] = ['user_refused', 'user_unavailable'];
const DAY = 86_400_000;
const signOutOf = (id) => ({ eventName: 'user.session.revoked', userId: 'user-1', data: { id } });

beforeEach(freezeTimeouts);

describe('after a sign-out at another process, load', () => {
  it.each([down, never])('gives a 503 if the store then fails (%#)', async (fault) => {
    const { store, a, b } = fleet();
    await b.load();
    await a.users.revoke(issued(100));
    store.get.mockImplementation(fault);
    expect(await after(5000, b.load())).toBe(UNKNOWN);
  });

  it('refuses, though the store takes 400 ms and an earlier read is under way', async () => {
    const { store, a, b } = fleet();
    await b.load();
    const get = store.get.getMockImplementation();
    store.get.mockImplementation((key) => get(key).then((value) => sleep(400).then(() => value)));
    const early = b.load();
    await after(10);
    await a.users.revoke(issued(100));
    const late = Promise.all(Array.from({ length: 10 }, () => b.load()));
    expect([await after(1000, early), await late]).toEqual(['old', Array(10).fill(REFUSED)]);
  });

  it.each([down, never])('gives a 503 if the read after its lookup fails (%#)', async (fault) => {
    const { api, store, a, b } = fleet(mapStore(), { requireStore: true });
    const finish = await b.begin();
    await a.users.revoke(issued(100));
    store.get.mockImplementation(fault);
    const outcome = finish();
    await after(0);
    expect([await after(5000, outcome), heardBy(b).length]).toEqual([UNKNOWN, 1]);
    // The lookup was not wasted.
    store.get.mockReset();
    expect([await b.load(issued(100, 'a', { sid: 'other' })), api.lookups()]).toEqual(['old', 1]);
  });
});

describe('with no store', () => {
  const BOTH_CURES = /needs a store.*redisStore\(client\).*new Map\(\)/;

  it.each([
    ['check', issued(100)],
    ['revoke', issued(100)],
    ['handleEvent', signOutOf('session-1')],
    ['handleEvent', { eventName: 'ping' }],
  ])('%s rejects, with both cures', async (method, argument) => {
    const { name, message } = await errorOf(withApi().users[method](argument));
    expect([name, message]).toEqual(['TypeError', expect.stringMatching(BOTH_CURES)]);
  });

  it('an instance with no API token could do nothing, so it is not made', () => {
    expect(() => usersWith({ apiToken: false })).toThrow(BOTH_CURES);
  });

  it('wallets can still be looked up and forgotten, for a token of any age', async () => {
    const { api, users, load } = withApi();
    await load(claims({ iat: 1 }));
    api.link('new');
    await users.forget('user-1');
    expect(await load(claims({ iat: 1 }))).toBe('new');
  });
});

describe.each([
  ["a store of the app's own", (store) => store, 2 ** 31 - 1],
  [
    'redisStore',
    ({ get, set, delete: del }) =>
      redisStore({ connect() {}, get, del, psetex: (key, ttl, value) => set(key, value, ttl) }),
    31 * DAY,
  ],
])('on %s', (_, wrap, life) => {
  it('a token that signed out on its first day never works again', async () => {
    const store = wrap(mapStore());
    const token = claims({ exp: now() + 30 * 86_400 });
    await withApi({ store }).users.revoke(token);
    for (let day = 1; day <= 32; day++) {
      advance(DAY);
      for (const method of ['check', 'load']) {
        expect((await errorOf(withApi({ store }).users[method](token))).status).toBe(401);
      }
    }
  });

  it('any other token works until a sign-out of it could have expired', async () => {
    const { check } = withApi({ store: wrap(mapStore()) });
    const token = claims({ iat: Date.now() / 1000 });
    advance(life - 1);
    expect(await check(token)).toBe('ok');
    advance(2);
    expect([await check(token), await check(claims({ iat: undefined }))]).toEqual([
      'token_expired',
      'ok',
    ]);
  });
});

it("a laptop's sign-out while Dynamic's API is down leaves the phone signed in", async () => {
  const { api, a, b } = fleet();
  await b.load();
  api.failWith = { status: 500 };
  await a.users.handleEvent(signOutOf('laptop'));
  expect([await b.load(), await b.load(issued(100, 'a', { sid: 'laptop' }))]).toEqual([
    'old',
    REFUSED,
  ]);
});

it.each(['user.session.revoked', 'wallet.linked'])(
  'each of 500 events %s costs the store under 1 kB, though the user has 500 revoked sessions',
  async (eventName) => {
    const { api, store, a } = fleet();
    const ids = Array.from({ length: 500 }, () => crypto.randomUUID());
    api.changes.sessions = ids.map((id) => ({ id, revokedAt: 'then' }));
    await a.load();
    for (const method of [store.get, store.set]) method.mockClear();
    holdUp(store.set, () => sleep(1));
    await after(
      10,
      Promise.all(ids.map((id) => a.users.handleEvent({ ...signOutOf(id), eventName }))),
    );
    expect(store.get).not.toHaveBeenCalled();
    expect(store.set.mock.calls.join('').length / ids.length).toBeLessThan(1000);
  },
);

it.each([
  ['is nested 20,000 deep', JSON.parse(`${'{"a":'.repeat(20_000)}1${'}'.repeat(20_000)}`)],
  ['has a BigInt, from a store that parses JSON itself', { wei: 10n ** 18n }],
])('an entry that %s costs one lookup', async (_, credential) => {
  const { api, store, a, b } = fleet(mapStore(), { requireStore: true });
  await a.load();
  const stored = store.entries.get(KEY);
  const fields = JSON.parse(stored.value);
  stored.value = { ...fields, profile: { ...fields.profile, verifiedCredentials: [credential] } };
  api.link('new');
  expect([await b.load(), await withApi({ store }, api).load()]).toEqual(['new', 'new']);
  expect([api.lookups(), heardBy(b)]).toEqual([2, []]);
});
