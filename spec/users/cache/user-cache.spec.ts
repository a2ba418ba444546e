import { beforeEach, describe, expect, it, vi } from 'vitest';
import { advance, freezeClock, nextTurn } from '../../helpers/strategy';
import {
  apiUser,
  down,
  fleet,
  issued,
  KEY,
  mapStore,
  usersWith,
  withApi,
} from '../../helpers/users';

const MINUTE = 60_000;
const DOWN = { status: 500 };
const [REFUSED, UNAVAILABLE] = ['user_refused', 'user_unavailable'];

beforeEach(freezeClock);

it.each([
  ['10,000 ordinary users', 10_000, 2000, 0],
  ['only the latest of those with large profiles', 1000, 40_000, 1],
])('has room for %s', async (_, count, size, more) => {
  let lookups = 0;
  const changes = { verifiedCredentials: [{ id: 'x'.repeat(size) }] };
  const fetch = async (url) => {
    lookups++;
    return Response.json({ user: apiUser(url.split('/').at(-1), changes) });
  };
  const users = usersWith({ fetch });
  const load = (id) => users.load(issued(1, 'a'.repeat(64), { sub: `${id}` }));
  for (let id = 0; id < count; id++) await load(id);
  await load(count - 1);
  expect(lookups).toBe(count);
  await load(0);
  expect(lookups).toBe(count + more);
});

describe('a store that works decides:', () => {
  it.each(['cold', 'warm'])('a forget elsewhere voids a lookup under way (%s)', async (state) => {
    const { api, a, b } = fleet();
    if (state === 'warm') await a.load(issued(1));
    const finish = await a.begin();
    await b.users.forget('user-1');
    await finish();
    api.link('new');
    expect([await a.load(), await b.load()]).toEqual(['new', 'new']);
  });

  it('a forget elsewhere is seen at once, even while a lookup is under way', async () => {
    const { api, a, b } = fleet();
    const finish = await a.begin();
    api.link('new');
    await b.users.forget('user-1');
    expect([await a.load(), await finish(), await b.load()]).toEqual(['new', 'new', 'new']);
  });

  it.each([
    [0, 1],
    [1, 0],
  ])(
    "the earlier of two processes' lookups takes nothing back from the later (%i)",
    async (...order) => {
      const { api, a, b } = fleet();
      const first = await a.begin();
      advance(1);
      api.link('new');
      const finishes = [first, await b.begin()];
      for (const index of order) await finishes[index]();
      const atA = order[0] === 0 ? 'new' : 'old';
      expect([await a.load(), await b.load(), api.lookups()]).toEqual([atA, 'new', 2]);
    },
  );

  it('a forget elsewhere leaves no stale answer for a request whose lookup then fails', async () => {
    const { api, a, b } = fleet();
    await a.load();
    advance(5 * MINUTE);
    api.failWith = DOWN;
    const finish = await a.begin();
    await b.users.forget('user-1');
    expect(await finish()).toBe(UNAVAILABLE);
  });

  it('no request joins a lookup that one from elsewhere has overtaken', async () => {
    const { api, a, b } = fleet();
    const finish = await a.begin(issued(101));
    advance(1);
    api.link('new');
    await b.load();
    const late = a.load(issued(101));
    await nextTurn();
    await finish();
    expect(await late).toBe('new');
  });

  it('a user found gone elsewhere is not let in by an earlier lookup, even after forget', async () => {
    const { api, a, b } = fleet();
    const finish = await a.begin();
    advance(1);
    api.failWith = { status: 404 };
    expect([await b.load(), await a.load()]).toEqual([REFUSED, REFUSED]);
    await b.users.forget('user-1');
    expect(await finish()).toBe(REFUSED);
  });
});

describe.each([
  ['get', { requireStore: false }],
  ['set', {}],
])('while %s fails, with %j,', (method, options) => {
  const start = () => fleet(mapStore(), options);

  it('memory serves at the usual ages', async () => {
    const { api, store, b: a } = start();
    store[method].mockImplementation(down);
    await a.load();
    api.link('new');
    advance(5 * MINUTE - 1);
    expect([await a.load(), api.lookups()]).toEqual(['old', 1]);
    advance(1);
    expect(await a.load()).toBe('new');
    api.failWith = DOWN;
    advance(65 * MINUTE - 1);
    expect(await a.load()).toBe('new');
    advance(1);
    expect(await a.load()).toBe(UNAVAILABLE);
  });

  it.each([
    ['signs out', (api) => api.revoke('session-1'), REFUSED],
    ['is deleted', (api) => (api.failWith = { status: 404 }), UNAVAILABLE],
  ])('a user who %s is not let back in by the old entry', async (_, change, later) => {
    const { api, store, b: a } = start();
    await a.load();
    advance(5 * MINUTE);
    change(api);
    store[method].mockImplementation(down);
    expect(await a.load()).toBe(REFUSED);
    api.failWith = DOWN;
    expect(await a.load()).toBe(REFUSED);
    store[method].mockReset();
    expect(await a.load()).toBe(REFUSED);
    advance(MINUTE);
    expect(await a.load()).toBe(later);
  });

  it('a forget still holds in its own process', async () => {
    const { api, store, b: a } = start();
    await a.load();
    api.link('new');
    store[method].mockImplementation(down);
    await a.users.forget('user-1').catch(() => {});
    store[method].mockReset();
    expect(await a.load()).toBe('new');
  });
});

it('a forget that the store missed altogether still holds in its own process', async () => {
  const { api, store, a } = fleet();
  await a.load();
  api.link('new');
  for (const method of [store.set, store.delete]) method.mockImplementation(down);
  await expect(a.users.forget('user-1')).rejects.toThrow('store.set failed');
  for (const method of [store.set, store.delete]) method.mockReset();
  expect([await a.load(), await a.load(), api.lookups()]).toEqual(['new', 'new', 2]);
});

it.each([
  [4999, REFUSED],
  [5000, 'old'],
])(
  "takes another clock's answer, %i ms after it found the user gone, as %s",
  async (lead, outcome) => {
    const { api, store, a } = fleet();
    await a.load();
    const entry = JSON.parse(store.entries.get(KEY).value);
    api.failWith = { status: 404 };
    advance(1);
    await a.load(issued(101));
    const at = Date.now() + lead;
    await store.set(KEY, JSON.stringify({ ...entry, at }), MINUTE);
    expect(await a.load()).toBe(outcome);
  },
);

it('gives a payout instance no earlier answer that a fast clock makes seem later', async () => {
  const { api, store, a, b } = fleet(undefined, { cacheMaxAge: 0, maxStale: 0 });
  await a.load();
  const entry = JSON.parse(store.entries.get(KEY).value);
  api.link('new');
  const finish = await b.begin();
  const at = Date.now() + 3000;
  await store.set(KEY, JSON.stringify({ ...entry, at }), MINUTE);
  expect([await finish(), api.lookups()]).toEqual(['new', 2]);
});

it('a lookup replaces the answer before it, though the clock has been set back', async () => {
  const { api, load } = withApi({ cacheMaxAge: 0 });
  await load();
  vi.setSystemTime(Date.now() - 10 * MINUTE);
  api.link('new');
  expect(await load()).toBe('new');
  api.failWith = DOWN;
  expect(await load()).toBe('new');
});
