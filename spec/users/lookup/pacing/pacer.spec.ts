import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  advance,
  errorOf,
  expectOneMoreAfter,
  freezeClock,
  freezeTimeouts,
  nextTurn,
  sleep,
} from '../../../helpers/strategy';
import { issued, withApi } from '../../../helpers/users';

const UNAVAILABLE = 'user_unavailable';
const DOWN = { status: 500 };
const of = (sub) => issued(100, 'a', { sub });
const crowd = (size) => Array.from({ length: size }, (_, i) => of(`user-${i}`));
const limited = (seconds, status = 429) => ({ status, headers: { 'Retry-After': `${seconds}` } });

const expectLookupAfter = (delay, { api, load }, sent) =>
  expectOneMoreAfter(delay, api.lookups, () => load(sent));

async function failing(failWith) {
  const setup = withApi({ cacheMaxAge: 0 });
  setup.api.failWith = failWith;
  expect(await setup.load(of('a'))).toBe(UNAVAILABLE);
  return setup;
}

beforeEach(freezeClock);

it.each([
  [500, 'a', [500, 1000, 2000, 4000, 5000, 5000]],
  [401, 'a', [500, 1000, 2000, 4000, 5000, 5000]],
  [429, 'b', [500, 1000, 2000, 4000, 5000, 5000]],
])('after a %i, lookups of %s wait %j, and anew after a success', async (status, sub, delays) => {
  const setup = await failing({ status });
  for (const delay of delays) await expectLookupAfter(delay, setup, of(sub));
  setup.api.failWith = undefined;
  await expectLookupAfter(delays.at(-1), setup, of(sub));
  setup.api.failWith = { status };
  await setup.load(of(sub));
  await expectLookupAfter(500, setup, of(sub));
  await nextTurn();
  expect(setup.onError).toHaveBeenCalledTimes(delays.length + 3);
});

it("does not hold one user's failure against another", async () => {
  const { api, load } = await failing(limited(60, 503));
  api.failWith = undefined;
  expect([await load(of('b')), await load(of('a'))]).toEqual(['old', UNAVAILABLE]);
});

it('holds nobody else back for one user who always fails', async () => {
  const { api, load } = await failing(DOWN);
  for (let i = 0; i < 10; i++)
    await expectLookupAfter(Math.min(500 * 2 ** i, 5000), { api, load }, of('a'));
  api.failWith = undefined;
  expect(await load(of('b'))).toBe('old');
});

describe('a user who has failed seven times', () => {
  /** During `wait`, the user "other" asks every second. */
  async function afterSeven(failWith = DOWN) {
    const setup = withApi({ cacheMaxAge: 0 });
    const { api, load } = setup;
    api.failWith = failWith;
    for (let i = 0; i < 7; i++) {
      advance(30_000);
      await load(of('a'));
    }
    async function wait(seconds) {
      for (let i = 0; i < seconds; i++) {
        advance(1000);
        await load(of('other'));
      }
    }
    return { ...setup, wait };
  }

  it('waits for up to 30 s while the retries of another fail', async () => {
    const { api, load, wait } = await afterSeven();
    await wait(29);
    api.failWith = undefined;
    expect(await load(of('a'))).toBe(UNAVAILABLE);
    advance(1000);
    expect(await load(of('a'))).toBe('old');
  });

  it('is let in once another has recovered, but not for the success of one who never failed', async () => {
    const { api, load, wait } = await afterSeven();
    await wait(10);
    api.failWith = undefined;
    expect([await load(of('healthy')), await load(of('a'))]).toEqual(['old', UNAVAILABLE]);
    await wait(5);
    expect(await load(of('a'))).toBe('old');
  });

  it('is tried once nobody has been retried for 5 s', async () => {
    const setup = await afterSeven();
    // Its third retry is in the fifth second.
    await setup.wait(5);
    await expectLookupAfter(5000, setup, of('a'));
  });

  it('waits only 5 s while those who never failed are looked up', async () => {
    const { api, load, wait } = await afterSeven();
    api.failWith = undefined;
    await wait(4);
    await expectLookupAfter(1000, { api, load }, of('a'));
  });

  it('keeps to Retry-After, though another has recovered', async () => {
    const { api, load, wait } = await afterSeven(limited(20, 503));
    api.failWith = DOWN;
    await wait(1);
    api.failWith = undefined;
    await wait(9);
    await expectLookupAfter(10_000, { api, load }, of('a'));
  });
});

describe('failures of several users', () => {
  /** The user "warm" has an answer that has aged, and then `count` others fail. */
  async function afterFailures(count, failWith = DOWN) {
    const setup = withApi();
    await setup.load(of('warm'));
    advance(5 * 60_000);
    setup.api.link('new');
    setup.api.failWith = failWith;
    for (const sent of crowd(count)) await setup.load(sent);
    return setup;
  }

  it.each([
    [4, 500, 'new'],
    [5, 500, UNAVAILABLE],
    [5, 403, UNAVAILABLE],
  ])('%i in a row with a %i leave the next user with %s', async (count, status, outcome) => {
    const { api, load } = await afterFailures(count, { status });
    api.failWith = undefined;
    expect(await load(of('next'))).toBe(outcome);
  });

  it('are not in a row if a lookup succeeds between them', async () => {
    const { api, load } = await afterFailures(4);
    for (const [failWith, sub] of [
      [undefined, 'a'],
      [DOWN, 'b'],
      [undefined, 'c'],
    ]) {
      api.failWith = failWith;
      expect(await load(of(sub))).toBe(failWith ? UNAVAILABLE : 'new');
    }
  });

  it('are no news when the same users fail again', async () => {
    const { api, load } = await afterFailures(5);
    for (const last of ['a', 'b']) {
      advance(1000);
      api.failWith = DOWN;
      for (const sent of crowd(5)) await load(sent);
      if (last === 'b') await load(of('newly-failing'));
      api.failWith = undefined;
      expect(await load(of(last))).toBe('new');
    }
    expect(api.lookups()).toBe(19);
  });

  it('hold nobody up while one of those users is tried again', async () => {
    const { api, load, begin } = await afterFailures(5);
    advance(500);
    const finish = await begin(of('user-0'));
    api.failWith = undefined;
    expect([await load(of('a')), await finish()]).toEqual(['new', UNAVAILABLE]);
  });

  it.each([
    [50, 'old'],
    [51, UNAVAILABLE],
  ])('of %i users, one of whom fails again, leave the next with %s', async (count, outcome) => {
    const { api, load } = withApi();
    api.failWith = DOWN;
    await Promise.all(crowd(count).map(load));
    advance(500);
    await load(of('user-0'));
    api.failWith = undefined;
    expect(await load(of('next'))).toBe(outcome);
  });

  it('hold everyone back for up to 5 s, or for as long as the API asks up to 30 s', async () => {
    const setup = await afterFailures(5);
    for (const [i, delay] of [500, 1000, 2000, 4000, 5000].entries()) {
      await expectLookupAfter(delay, setup, of(`probe-${i}`));
    }
    setup.api.failWith = limited(60, 503);
    await expectLookupAfter(5000, setup, of('a'));
    await expectLookupAfter(30_000, setup, of('b'));
  });

  it('are followed by one probe at a time, for which a stale answer does not wait', async () => {
    const { api, load } = await afterFailures(5);
    api.failWith = undefined;
    advance(500);
    const [release, before] = [api.hold(), api.lookups()];
    expect(await Promise.all([load(of('warm')), load(of('a'))])).toEqual(['old', UNAVAILABLE]);
    expect([await load(of('b')), api.lookups()]).toEqual([UNAVAILABLE, before + 1]);
    await release();
    expect(await Promise.all(['warm', 'a', 'b'].map(of).map(load))).toEqual(['new', 'new', 'new']);
    expect(api.lookups()).toBe(before + 3);
  });

  it.each([
    [4999, UNAVAILABLE],
    [5000, 'new'],
  ])(
    'leave two who come together, %i ms after the back-off, with new and %s',
    async (delay, second) => {
      const { api, load } = await afterFailures(5);
      api.failWith = undefined;
      advance(500 + delay);
      expect(await Promise.all([load(of('a')), load(of('b'))])).toEqual(['new', second]);
    },
  );

  it('have no second probe when a lookup from before them ends', async () => {
    const { api, load, begin } = withApi();
    api.failWith = DOWN;
    const finishEarly = await begin(of('early'));
    for (const sent of crowd(5)) await load(sent);
    advance(500);
    const finishProbe = await begin(of('probe'));
    await finishEarly();
    advance(4000);
    expect([await load(of('a')), api.lookups()]).toEqual([UNAVAILABLE, 7]);
    await finishProbe();
  });

  it('are not prolonged by a probe that the process slept through', async () => {
    const { api, load, begin } = await afterFailures(5);
    api.failWith = undefined;
    advance(500);
    const finish = await begin(of('a'));
    advance(5251);
    expect([await load(of('b')), await finish()]).toEqual(['new', 'new']);
  });

  it.each([
    [35_499, 'old'],
    [35_500, 'new'],
  ])('that were %i ms ago leave a user with a stale answer with %s', async (delay, outcome) => {
    const { api, load } = await afterFailures(5);
    api.failWith = undefined;
    advance(delay);
    expect(await load(of('warm'))).toBe(outcome);
  });

  it.each([
    ['one of them', 34_999, 'old'],
    ['one of them', 35_000, 'new'],
    ['not one of them', 1, 'new'],
  ])(
    'that go on leave a user who is %s, %i ms after the last, with %s',
    async (who, delay, outcome) => {
      const { api, load } = await afterFailures(5);
      advance(500);
      if (who === 'one of them') await load(of('warm')).then(nextTurn);
      advance(60_000);
      await load(of('user-0'));
      api.failWith = undefined;
      advance(delay);
      expect(await load(of('warm'))).toBe(outcome);
    },
  );
});

describe("one user's new tokens", () => {
  async function spent(options = {}) {
    const setup = withApi(options);
    for (let iat = 0; iat <= 30; iat++) expect(await setup.load(issued(iat))).toBe('old');
    return setup;
  }

  it('prompt 30 lookups and then one a second, and trouble nobody else', async () => {
    const setup = await spent();
    const { users, load, onError } = setup;
    await expect(users.load(issued(31))).rejects.toMatchObject({
      status: 503,
      message: 'Cannot look up the user: they have sent too many new tokens.',
    });
    expect([await load(issued(30)), await load(of('other'))]).toEqual(['old', 'old']);
    for (const iat of [31, 32]) await expectLookupAfter(1000, setup, issued(iat));
    expect(onError).not.toHaveBeenCalled();
  });

  it('save up no more than 30', async () => {
    const { api, load } = await spent();
    advance(4 * 60_000);
    for (let iat = 31; iat < 100; iat++) await load(issued(iat));
    expect(api.lookups()).toBe(61);
  });

  it.each([
    [{}, 31],
    [{ cacheMaxAge: 0 }, 40],
  ])('with %j, that come while no lookup has ended, prompt %i', async (options, count) => {
    const { api, begin } = withApi(options);
    const finishes = [];
    for (let iat = 0; iat < 40; iat++) finishes.push(await begin(issued(iat)));
    expect(api.lookups()).toBe(count);
    for (const finish of finishes) await finish();
  });

  it.each([
    ['cacheMaxAge: 0', { cacheMaxAge: 0 }, () => {}],
    ['age', { cacheMaxAge: 10 }, () => advance(10)],
    ['forget', {}, (users) => users.forget('user-1')],
  ])('do not hold up a lookup that %s causes', async (_, options, cause) => {
    const { api, users, load } = await spent(options);
    for (let iat = 31; iat < 80; iat++) {
      await cause(users);
      expect(await load(issued(iat))).toBe('old');
    }
    expect(api.lookups()).toBe(80);
  });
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
])('keeps to a back-off that %s overtakes', async (_, failWith) => {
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
  it('has 100 lookups under way at most, in the order of arrival, each time', async () => {
    const { api, load } = withApi({ cacheMaxAge: 0 });
    for (let round = 0; round < 2; round++) {
      api.fetch.mockClear();
      const release = api.hold();
      const loads = Promise.all(crowd(250).map(load));
      await nextTurn();
      expect(api.lookups()).toBe(100);
      await release();
      expect(new Set(await loads)).toEqual(new Set(['old']));
      const asked = api.fetch.mock.calls.map(([url]) => url.split('/').at(-1));
      expect(asked).toEqual(crowd(250).map(({ sub }) => sub));
    }
  });

  it('stops at a 429, which counts as one failure', async () => {
    const setup = withApi();
    setup.api.failWith = { status: 429 };
    expect(new Set(await Promise.all(crowd(250).map(setup.load)))).toEqual(new Set([UNAVAILABLE]));
    expect(setup.api.lookups()).toBe(100);
    await expectLookupAfter(500, setup, of('a'));
  });

  it('gives a lookup that waited its whole timeout, and keeps it though its caller gave up', async () => {
    freezeTimeouts();
    const { api, users, load, onError } = withApi();
    const releaseFirst = api.hold();
    const first = Promise.all(crowd(100).map(load));
    const last = errorOf(users.load(of('last')));
    await vi.advanceTimersByTimeAsync(4000);
    const releaseLast = api.hold();
    await releaseFirst();
    await vi.advanceTimersByTimeAsync(1100);
    expect(new Set(await first)).toEqual(new Set(['old']));
    expect((await last).message).toBe(
      'Cannot look up the user in time: the lookup had to wait behind others.',
    );
    await vi.advanceTimersByTimeAsync(3899);
    await releaseLast();
    expect([await load(of('last')), api.lookups(), onError.mock.calls]).toEqual(['old', 101, []]);
  });

  it('does not send a lookup that has waited for a whole timeout', async () => {
    freezeTimeouts();
    const { api, load, onError } = withApi();
    api.fetch.mockImplementation(async () => {
      await sleep(2500);
      return new Response(null, { status: 404 });
    });
    const loads = Promise.all(crowd(201).map(load));
    await vi.advanceTimersByTimeAsync(5100);
    expect((await loads).slice(199)).toEqual(['user_refused', UNAVAILABLE]);
    expect([api.lookups(), onError.mock.calls.length]).toEqual([200, 1]);
    expect(onError.mock.calls[0][0].message).toContain('it waited behind 100 other lookups');
  });

  it('settles within the timeout while the API is silent', async () => {
    freezeTimeouts();
    const { api, load } = withApi();
    api.hold();
    const loads = Promise.all(crowd(500).map(load));
    await vi.advanceTimersByTimeAsync(5000);
    expect([new Set(await loads), api.lookups()]).toEqual([new Set([UNAVAILABLE]), 100]);
  });
});
