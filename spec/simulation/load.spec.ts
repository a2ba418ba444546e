// Default options. Each user sends a request about every 30 s, and the API takes 1,500 a minute.
import { describe, expect, it } from 'vitest';
import { LIMITERS, MINUTE, World } from './world';

const withStore = (processes = 1, requireStore = true) =>
  new World({ hasStore: true, processes, requireStore });

describe('a restart', () => {
  it.each([
    ...Object.keys(LIMITERS).map((limiter) => [800, limiter]),
    [100, 'a sliding minute'],
    [3000, 'a sliding minute'],
  ])('with 5,000 users is over in minute 4 (%i ms, %s)', async (latency, limiter) => {
    const world = new World();
    Object.assign(world.api, { latency, limiter: LIMITERS[limiter] });
    world.addUsers(5000);
    const start = await world.run(3 * MINUTE);
    const [fourth, fifth] = [await world.run(MINUTE), await world.run(MINUTE)];
    expect((await world.figures(fourth)).unserved).toBeLessThanOrEqual(0.05);
    expect((await world.figures(fifth)).unserved).toBe(0);
    expect((await world.figures(start)).longestWait).toBeLessThanOrEqual(5200);
  });

  it('throws no lookup away, even when the API takes almost the whole timeout', async () => {
    const world = new World();
    world.api.latency = 4500;
    world.addUsers(2000);
    const [start, after] = [await world.run(3 * MINUTE), await world.run(MINUTE)];
    expect((await world.figures(start)).lookups).toBe(2000);
    expect((await world.figures(after)).unserved).toBe(0);
  });

  it('goes unnoticed with a store', async () => {
    const world = withStore(2);
    await world.addWarmUsers(2000);
    world.restart();
    const after = await world.figures(await world.run(MINUTE));
    expect(after.unserved).toBe(0);
    expect(after.lookups).toBeLessThan(500);
  });

  it.each([500, 401, 'silent'])(
    'during an outage (%s) asks little, then recovers',
    async (status) => {
      const world = new World();
      world.api.status = status;
      world.addUsers(1000);
      const outage = await world.run(3 * MINUTE);
      world.api.status = 200;
      await world.run(12_000);
      const after = await world.figures(await world.run(MINUTE));
      const during = await world.figures(outage);
      expect(during.mostInAMinute).toBeLessThanOrEqual(150);
      expect(during.longestWait).toBeLessThanOrEqual(5200);
      expect([during.unserved, after.unserved]).toEqual([1, 0]);
    },
  );
});

describe('an outage of the API', () => {
  async function outage(users, api, minutes) {
    const world = new World();
    await world.addWarmUsers(users);
    Object.assign(world.api, api);
    const span = await world.run(minutes * MINUTE);
    world.api.status = 200;
    const recovery = await world.run(MINUTE);
    return { during: await world.figures(span), after: await world.figures(recovery) };
  }

  it('that is silent for 8 minutes keeps few of 1,000 warm users waiting, and refuses none', async () => {
    const { during, after } = await outage(1000, { status: 'silent' }, 8);
    expect(during.slow).toBeLessThanOrEqual(0.02);
    expect([during.unserved, after.unserved]).toEqual([0, 0]);
    expect(after.lookups).toBeGreaterThan(950);
  });

  it.each([20, 50, 300].flatMap((users) => [500, 'silent'].map((status) => [users, status])))(
    'that lasts 50 minutes asks little for %i users, who seldom wait (%s)',
    async (users, status) => {
      const { during, after } = await outage(users, { status }, 50);
      expect(during.mostInAMinute).toBeLessThanOrEqual(150);
      expect(during.slow).toBeLessThanOrEqual(0.02);
      expect([during.unserved, after.unserved]).toEqual([0, 0]);
    },
  );

  it.each([100, 800])(
    'that answers 500 in %i ms leaves the rate limit unspent',
    async (latency) => {
      const { during, after } = await outage(5000, { status: 500, latency }, 5);
      expect(during.mostInAMinute).toBeLessThanOrEqual(150);
      expect([during.unserved, during.limited, after.unserved]).toEqual([0, 0, 0]);
      expect(after.lookups - after.limited).toBeGreaterThan(1450);
    },
  );
});

describe.each([
  ['down', { fails: ['get', 'set', 'delete'] }],
  ['full', { fails: ['set'] }],
  ['slow', { latency: 400 }],
  ['too slow', { latency: 2000 }],
  ['too slow to write', { latency: 700, slow: ['set'] }],
])('a store that is %s', (_, fault) => {
  it('leaves 2,000 warm users served, at the usual cost, and is used again afterwards', async () => {
    // Only a store that cannot be read at all has to be made optional.
    const world = withStore(1, !fault.fails?.includes('get'));
    await world.addWarmUsers(2000);
    Object.assign(world.store, fault);
    const span = await world.run(6 * MINUTE);
    Object.assign(world.store, { fails: [], latency: 0 });
    const recovery = await world.run(6 * MINUTE);
    for (const figures of [await world.figures(span), await world.figures(recovery)]) {
      expect(figures.unserved).toBe(0);
      expect(figures.mostInAMinute).toBeLessThan(500);
    }
    world.restart();
    expect((await world.figures(await world.run(MINUTE))).lookups).toBeLessThan(500);
  });
});

it('with requireStore: false, a store that is down leaves a fleet served from memory', async () => {
  const world = withStore(2, false);
  await world.addWarmUsers(2000);
  world.store.fails = ['get', 'set', 'delete'];
  expect((await world.figures(await world.run(6 * MINUTE))).unserved).toBe(0);
});

it.each([50, 300])(
  'one user who sends 40 tokens in turn, %i a second, costs little and troubles nobody',
  async (rate) => {
    const world = new World();
    await world.addWarmUsers(1000);
    world.addFlood(rate);
    world.addUsers(500, 2 * MINUTE, 'new');
    const span = await world.run(2 * MINUTE);
    const flood = await world.figures(span, (user) => user === 'flood');
    expect(flood.mostInAMinute).toBeLessThanOrEqual(150);
    expect(flood.unserved).toBeGreaterThan(0);
    expect(await world.figures(span)).toMatchObject({ unserved: 0, slow: 0, limited: 0 });
  },
);

it.each([300, 2000])(
  'a payout instance gives a burst no earlier answer, and has one lookup of %i ms at a time',
  async (latency) => {
    const world = new World({ cacheMaxAge: 0, maxStale: 0 });
    world.api.latency = latency;
    world.addFlood(400, 1);
    const flood = await world.figures(await world.run(MINUTE), (user) => user === 'flood');
    expect(flood).toMatchObject({ oldestAnswer: 0, unserved: 0 });
    expect(flood.lookups).toBeLessThanOrEqual(MINUTE / latency);
  },
);

describe.each([500, 'silent'])('accounts whose lookups always fail (%s)', (ofFailing) => {
  it.each([
    [5, 2000, 3000],
    [5, 2000, MINUTE],
    [5, 100, 30_000],
    [10, 500, 30_000],
  ])(
    'cost few others a 503: %i that retry every %i ms, and a sign-in every %i ms',
    async (count, retry, signIn) => {
      const world = new World();
      world.api.ofFailing = ofFailing;
      world.addUsers(20);
      world.addFailing(count, retry);
      world.addSignIns(signIn);
      const span = await world.run(60 * MINUTE);
      for (const name of ['sign-in', 'user']) {
        const healthy = await world.figures(span, (user) => user.startsWith(name));
        expect(healthy.unserved).toBeLessThanOrEqual(0.03);
        expect(healthy.oldestAnswer).toBeLessThan(6 * MINUTE);
      }
    },
  );
});
