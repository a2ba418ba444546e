import { beforeEach, describe, expect, it, vi } from 'vitest';
import { advance, freezeClock, freezeTimeouts, nextTurn } from '../helpers/strategy';
import { issued, withApi } from '../helpers/users';

const UNAVAILABLE = 'user_unavailable';
const of = (sub) => issued(100, 'a', { sub });
const crowd = (size) => Array.from({ length: size }, (_, i) => of(`user-${i}`));
const limited = (seconds, status = 429) => ({ status, headers: { 'Retry-After': `${seconds}` } });

/** Checks that the next lookup comes after `delay`, and not a millisecond sooner. */
async function expectLookupAfter(delay, { api, load }, sent) {
  const before = api.lookups();
  advance(delay - 1);
  await load(sent);
  expect(api.lookups()).toBe(before);
  advance(1);
  await load(sent);
  expect(api.lookups()).toBe(before + 1);
}

async function failing(failWith) {
  const setup = withApi({ cacheMaxAge: 0 });
  setup.api.failWith = failWith;
  expect(await setup.load(of('a'))).toBe(UNAVAILABLE);
  return setup;
}

beforeEach(freezeClock);

it.each([
  [500, 'a'],
  [429, 'b'],
  [401, 'b'],
  [403, 'b'],
])(
  'after a %i, lookups of %s back off up to 30 s, and anew after a success',
  async (status, sub) => {
    const setup = await failing({ status });
    for (const delay of [500, 1000, 2000, 4000, 8000, 16_000, 30_000]) {
      await expectLookupAfter(delay, setup, of(sub));
    }
    setup.api.failWith = undefined;
    await expectLookupAfter(30_000, setup, of(sub));
    setup.api.failWith = { status };
    await setup.load(of(sub));
    await expectLookupAfter(500, setup, of(sub));
    expect(setup.onError).toHaveBeenCalledTimes(10);
  },
);

it("does not hold one user's failure against another", async () => {
  const { api, load } = await failing(limited(60, 503));
  api.failWith = undefined;
  expect([await load(of('b')), await load(of('a'))]).toEqual(['old', UNAVAILABLE]);
});

it.each([
  [limited(60), 60_000],
  [limited(86_400), 300_000],
  [limited(5, 503), 5000],
  [limited(60, 503), 30_000],
])('takes %j as %i ms', async (failWith, delay) => {
  await expectLookupAfter(delay, await failing(failWith), of('a'));
});

it.each([
  ['a success', undefined],
  ['a shorter one', limited(1)],
])('keeps to a pause that %s overtakes', async (_, failWith) => {
  const setup = withApi();
  setup.api.failWith = failWith;
  const finish = await setup.begin(of('early'));
  setup.api.failWith = limited(60);
  await setup.load(of('a'));
  advance(1000);
  await finish();
  await expectLookupAfter(59_000, setup, of('b'));
});

describe('a burst of new users', () => {
  it('has 20 lookups under way at most, in the order of arrival, each time', async () => {
    const { api, load } = withApi({ cacheMaxAge: 0 });
    for (let round = 0; round < 2; round++) {
      api.fetch.mockClear();
      const release = api.hold();
      const loads = Promise.all(crowd(100).map(load));
      await nextTurn();
      expect(api.lookups()).toBe(20);
      await release();
      expect(new Set(await loads)).toEqual(new Set(['old']));
      const asked = api.fetch.mock.calls.map(([url]) => url.split('/').at(-1));
      expect(asked).toEqual(crowd(100).map(({ sub }) => sub));
    }
  });

  it('stops at a 429, which counts as one failure', async () => {
    const setup = withApi();
    setup.api.failWith = { status: 429 };
    expect(new Set(await Promise.all(crowd(100).map(setup.load)))).toEqual(new Set([UNAVAILABLE]));
    expect(setup.api.lookups()).toBeLessThan(40);
    await expectLookupAfter(500, setup, of('a'));
  });

  it.each([
    [4500, 21, 'it timed out after 5000 ms'],
    [4501, 20, 'it timed out behind other lookups (20 run at once)'],
  ])('has one timeout, of which %i ms may go in waiting', async (waited, lookups, reason) => {
    freezeTimeouts();
    const { api, load, onError } = withApi();
    const release = api.hold();
    const loads = Promise.all(crowd(21).map(load));
    await vi.advanceTimersByTimeAsync(waited);
    api.hold();
    await release();
    await vi.advanceTimersByTimeAsync(5000 - waited);
    expect((await loads).slice(19)).toEqual(['old', UNAVAILABLE]);
    expect(api.lookups()).toBe(lookups);
    expect(onError.mock.calls[0][0].message).toContain(reason);
  });

  it('settles within the timeout while the API is silent', async () => {
    freezeTimeouts();
    const { api, load } = withApi();
    api.hold();
    const loads = Promise.all(crowd(500).map(load));
    await vi.advanceTimersByTimeAsync(5000);
    expect([new Set(await loads), api.lookups()]).toEqual([new Set([UNAVAILABLE]), 20]);
  });
});
