// One user's requests share their reads of the store, so that a burst delays nobody else's.
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { after, freezeTimeouts, sleep } from '../../helpers/strategy';
import {
  down,
  fleet,
  heardBy,
  issued,
  KEY,
  mapStore,
  MARKER_KEY,
  never,
  REVOKED_KEY,
  spoil,
  timesAsked,
} from '../../helpers/users';

beforeEach(freezeTimeouts);

/** B has the user's answer. A read gives what was there when it began, `delay` later. */
async function start(delay, options = {}) {
  const setup = fleet(mapStore(), options);
  const { store, b } = setup;
  await b.load();
  const get = store.get.getMockImplementation();
  store.get.mockClear().mockImplementation(async (key) => {
    const value = await get(key);
    return sleep(delay).then(() => value);
  });
  return setup;
}

const many = (count, load) => Promise.all(Array.from({ length: count }, () => load()));

it('200 requests at once cost two reads, one after the other, and leave no timer', async () => {
  const { store, b } = await start(10);
  const outcomes = many(200, b.load);
  await after(9);
  expect(timesAsked(store, KEY)).toBe(1);
  expect(await after(11, outcomes)).toEqual(Array(200).fill('old'));
  expect([timesAsked(store, KEY), vi.getTimerCount()]).toEqual([2, 0]);
  expect([await after(10, b.load()), timesAsked(store, KEY)]).toEqual(['old', 3]);
});

it('no request is served by a read that began before it', async () => {
  const { api, a, b } = await start(100);
  const early = b.load();
  await after(10);
  api.link('new');
  void a.users.forget('user-1');
  await after(10);
  expect(await after(1000, Promise.all([early, b.load()]))).toEqual(['old', 'new']);
});

it("another user's read does not wait", async () => {
  const { store, b } = await start(100);
  void many(3, b.load);
  void b.load(issued(100, 'a', { sub: 'user-2' }));
  await after(0);
  expect(timesAsked(store, KEY.replace('user-1', 'user-2'))).toBe(1);
});

it.each([
  [{ requireStore: false }, 5000, 'old'],
  [{}, 5000, 'user_unavailable'],
])('with %j, none waits past its own %i ms for a silent read', async (options, limit, outcome) => {
  const { store, b } = await start(0, options);
  const works = store.get.getMockImplementation();
  spoil(store.get, MARKER_KEY, never);
  const ends = [];
  const began = Date.now();
  for (let i = 0; i < 3; i++) {
    void b.load().then((got) => ends.push([got, Date.now() - began - limit]));
    await after(100);
  }
  await after(2 * limit);
  expect(ends).toEqual([0, 100, 200].map((start) => [outcome, start]));
  expect([timesAsked(store, KEY), heardBy(b).length]).toEqual([2, 2]);

  // Those reads never settle, and hold up nobody.
  store.get.mockImplementation(works);
  expect(await after(0, b.load())).toBe('old');
});

it('a read that fails does not fail those who wait behind it', async () => {
  const { store, b } = await start(0);
  let failures = 2;
  spoil(store.get, MARKER_KEY, () => (failures-- > 0 ? down() : null));
  expect(await after(10, many(3, b.load))).toEqual(['user_unavailable', 'old', 'old']);
});

it('a shared read that fails is reported once, and fails each request that requires it', async () => {
  const { store, b } = await start(0);
  spoil(store.get, MARKER_KEY, down);
  expect(await after(10, many(50, b.load))).toEqual(Array(50).fill('user_unavailable'));
  expect(heardBy(b)).toHaveLength(2);
});

describe.each([
  ['check', {}, 'ok'],
  ['load', {}, 'old'],
])('%s, with %j,', (method, options, served) => {
  const of = (claims) => issued(100, 'a', claims);

  it("reads a session's deny-list keys twice for 200 requests at once", async () => {
    const { store, b } = await start(10, options);
    expect(await after(20, many(200, b[method]))).toEqual(Array(200).fill(served));
    expect([timesAsked(store, REVOKED_KEY), vi.getTimerCount()]).toEqual([2, 0]);
  });

  it('sees a sign-out that came after the read under way began', async () => {
    const { a, b } = await start(100, options);
    const early = b[method]();
    await after(10);
    await a.users.revoke(issued(100));
    expect(await after(1000, Promise.all([early, b[method]()]))).toEqual([served, 'user_refused']);
  });

  it.each([{ sid: 'left' }, { originalSid: 'left' }])(
    "is not served by a read of another session's keys, for a token with %j",
    async (claims) => {
      const { a, b } = await start(100, options);
      await a.users.revoke(of({ sid: 'left' }));
      const outcomes = Promise.all([b[method](), b[method](), b[method](of(claims)), b[method]()]);
      expect(await after(1000, outcomes)).toEqual([served, served, 'user_refused', served]);
    },
  );

  it('gives a read that had to wait all of the timeout', async () => {
    const { b } = await start(2000, options);
    expect(await after(4000, many(3, b[method]))).toEqual(Array(3).fill(served));
  });

  it("serves all others through one user's burst of three times what the store can take", async () => {
    const { store, b } = await start(0, options);
    const others = Array.from({ length: 20 }, (_, i) => of({ sub: `other-${i}`, sid: `${i}` }));
    for (const claims of others) await after(10, b[method](claims));
    // The store answers in order, and has room for 30 requests a second. The others send 20.
    const perRead = 1000 / 30 / (method === 'check' ? 2 : 4);
    let busyUntil = 0;
    store.get.mockImplementation(async (key) => {
      busyUntil = Math.max(busyUntil, Date.now()) + perRead;
      await sleep(busyUntil - Date.now());
      return store.entries.get(key)?.value;
    });
    const outcomes = [];
    for (let tick = 0; tick < 80; tick++) {
      if (tick < 50) void many(9, b[method]);
      outcomes.push(b[method](others[(2 * tick) % 20]), b[method](others[(2 * tick + 1) % 20]));
      await after(100);
    }
    expect(new Set(await after(5000, Promise.all(outcomes)))).toEqual(new Set([served]));
  });
});

it.each(['check', 'load'])(
  "a load still sees a sign-out after the store has lost a %s's read",
  async (method) => {
    const { store, a, b } = await start(0);
    const works = store.get.getMockImplementation();
    store.get.mockImplementation(never);
    void b[method]();
    await after(100);
    store.get.mockImplementation(works);
    await a.users.revoke(issued(100));
    expect(await after(5000, b.load())).toBe('user_refused');
  },
);
