// No write of an answer can undo a forget.
import { beforeEach, describe, expect, it } from 'vitest';
import { advance, after, freezeTimeouts, nextTurn, sleep } from '../../helpers/strategy';
import { fakeApi, fleet, issued, KEY, mapStore, MARKER_KEY, withApi } from '../../helpers/users';

const [MINUTE, DAY] = [60_000, 86_400_000];
const REFUSED = 'user_refused';
const stored = (store, key) => JSON.parse(store.entries.get(key).value);

beforeEach(freezeTimeouts);

it('a marker is new with each forget, stamps the answers after it, and outlasts them', async () => {
  const { store, a, b } = fleet(mapStore(), { cacheMaxAge: 0, maxStale: 0 });
  await a.users.forget('user-1');
  const first = stored(store, MARKER_KEY);
  await b.users.forget('user-1');
  const { generation } = stored(store, MARKER_KEY);
  expect(generation).not.toBe(first.generation);
  expect([[...store.entries.keys()], store.get.mock.calls]).toEqual([[MARKER_KEY], []]);

  store.set.mockClear();
  await a.load();
  expect(stored(store, KEY)).toMatchObject({ generation, profile: {} });
  expect(stored(store, MARKER_KEY)).toEqual({
    format: 1,
    passportDynamicKey: MARKER_KEY,
    generation,
  });
  expect(store.entries.get(MARKER_KEY).ttl).toBe(2 ** 31 - 1);
  expect(store.set.mock.calls.map(([key]) => key)).toEqual([KEY]);
});

it('an answer is still a hit once its marker has gone', async () => {
  const { api, store, a, b } = fleet();
  await a.users.forget('user-1');
  advance(1);
  await a.load();
  store.entries.delete(MARKER_KEY);
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['old', 'old', 1]);
});

it('lookups in two processes, of a user with a marker and no entry, do not void each other', async () => {
  const { api, a, b } = fleet();
  await a.users.forget('user-1');
  const first = await a.begin();
  advance(1);
  api.link('new');
  const second = await b.begin();
  expect([await first(), await second()]).toEqual(['old', 'new']);
  expect([await a.load(), await b.load(), api.lookups()]).toEqual(['new', 'new', 2]);
});

describe.each([
  ['fails at once, and lands 2 s later', (land) => (setTimeout(land, 2000), Promise.reject())],
  ['takes 300 ms to arrive', (land) => sleep(300).then(land)],
  ['takes 700 ms to arrive', (land) => sleep(700).then(land)],
  ['lands at once, and is answered after 700 ms', (land) => (land(), sleep(700))],
  ['is sent again 2 s later', (land) => (setTimeout(land, 2000), land())],
])("when A's write %s,", (_, astray) => {
  async function signOutMeanwhile(forgetter, { options = {}, wasForgotten = false } = {}) {
    const [store, api] = [mapStore(), fakeApi()];
    const all = { A: withApi({ store, ...options }, api), B: withApi({ store }, api) };
    if (wasForgotten) await all.B.users.forget('user-1');
    const set = store.set.getMockImplementation();
    store.set.mockImplementationOnce((...args) => astray(() => set(...args)));
    const loaded = all.A.load();
    await nextTurn();
    api.revoke('session-1');
    await all[forgetter].users.forget('user-1');
    expect(await after(2000, loaded)).toBe('old');
    return { api, all: [withApi({ store, ...options }, api), ...Object.values(all)] };
  }

  it.each([
    ['A', false],
    ['B', false],
    ['B', true],
  ])('a forget by %s holds everywhere (after an earlier one: %s)', async (by, wasForgotten) => {
    const { api, all } = await signOutMeanwhile(by, { wasForgotten });
    for (const { load } of all) expect(await load()).toBe(REFUSED);
    expect(api.lookups()).toBe(2);
  });

  it("it holds for an instance whose ages are far longer than B's", async () => {
    const { all } = await signOutMeanwhile('B', { options: { cacheMaxAge: 20 * DAY } });
    advance(19 * DAY);
    for (const { load } of all) expect(await load()).toBe(REFUSED);
  });

  it('the next lookups are shared', async () => {
    const { api, all } = await signOutMeanwhile('B');
    for (const sub of ['x', 'y'])
      for (const { load } of all.toReversed()) await load(issued(1, 'a', { sub }));
    expect(api.lookups()).toBe(3);
  });
});

describe("an answer whose write was lost, and which only A's memory has,", () => {
  async function unshared(options = {}) {
    const [store, api] = [mapStore(), fakeApi()];
    const a = withApi({ store, ...options }, api);
    store.set.mockRejectedValueOnce(new Error('down'));
    expect(await a.load()).toBe('old');
    const payout = withApi({ store, cacheMaxAge: 0, maxStale: 0 }, api);
    const signOut = () => (api.revoke('session-1'), payout.users.forget('user-1'));
    return { api, store, a, signOut };
  }

  it.each([
    [{}, 0.15, undefined, REFUSED],
    [{}, 4, undefined, REFUSED],
    [{}, 64, { status: 500 }, 'user_unavailable'],
    [{ maxStale: 9e9 }, 66, { status: 500 }, 'user_unavailable'],
    [{ cacheMaxAge: 9e9 }, 66, undefined, REFUSED],
    // The marker has expired by then.
    [{ cacheMaxAge: 9e9 }, 25 * 1440, undefined, REFUSED],
  ])(
    "is voided by another's forget, with %j, after %d minutes",
    async (options, minutes, failWith, code) => {
      const { api, a, signOut } = await unshared(options);
      await signOut();
      advance(minutes * MINUTE);
      api.failWith = failWith;
      expect(await a.load()).toBe(code);
    },
  );

  it('serves for its whole age, with no forget', async () => {
    const { api, a } = await unshared({ cacheMaxAge: 9e9 });
    advance(20 * DAY);
    expect([await a.load(), api.lookups()]).toEqual(['old', 1]);
  });
});
