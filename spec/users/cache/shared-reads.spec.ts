// One user's requests share their reads of the entry, which can be large.
import { beforeEach, expect, it, vi } from 'vitest';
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
  [{}, 500, 'old'],
  [{ requireStore: true }, 5000, 'user_unavailable'],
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
  const { store, b } = await start(0, { requireStore: true });
  let failures = 2;
  spoil(store.get, MARKER_KEY, () => (failures-- > 0 ? down() : null));
  expect(await after(10, many(3, b.load))).toEqual(['user_unavailable', 'old', 'old']);
});

it('a shared read that fails is reported once, and fails each request that requires it', async () => {
  const { store, b } = await start(0, { requireStore: true });
  spoil(store.get, MARKER_KEY, down);
  expect(await after(10, many(50, b.load))).toEqual(Array(50).fill('user_unavailable'));
  expect(heardBy(b)).toHaveLength(2);
});
