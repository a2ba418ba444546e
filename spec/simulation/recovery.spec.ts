// Within seconds of a fault's end, nobody is refused on its account. All that it may still cost is
// one lookup for each answer that it delayed or lost. The rule has these limits:
// - A wait that Dynamic asked for with `Retry-After` comes first.
// - Beside accounts that keep failing, recovery takes several times as long, and a user whose own
//   lookups failed may wait 30 seconds. Over 50 busy ones refuse every sign-in.
// - After a long outage, or a restart with no store, over 1,500 active users exceed Dynamic's rate
//   limit for some minutes. Spreading their lookups out would keep signed-out users in while the
//   API is healthy.
// - During a pause of Redis's writes, a process's reads wait behind its own write.
// - Across processes, a slow write can put an older answer over a newer one until it ages, unless
//   there was a `forget`.
import { describe, expect, it } from 'vitest';
import { FAULTS } from './faults';
import { MINUTE, World } from './world';

const CACHE_MAX_AGE = 5 * MINUTE;
const TIMEOUT = 5000;
/** The longest back-off, and time for the probe that follows it. */
const SECONDS = 6000;

/** `users` have answers before the fault, and `cold` ones first come during it. */
const APPS = {
  'one user': { users: 0, cold: 1, every: 3000, settings: { hasStore: true } },
  'a small app with no store': { users: 4, cold: 4, every: 3000, settings: {} },
  'a small app': { users: 20, cold: 30, every: 3000, settings: { hasStore: true, processes: 2 } },
  'a busy fleet': {
    users: 1000,
    cold: 100,
    every: 30_000,
    signIn: 1000,
    settings: { hasStore: true, processes: 4 },
  },
};

/** The lookups in a span that gave an answer, and that the fault does not account for. */
function needless(world, fault, { from, to }) {
  const isLost = ({ at }) => at > fault.from - TIMEOUT && at <= from;
  const last = new Map();
  return world.lookups
    .filter(({ status }) => status === 200)
    .filter((lookup) => {
      const before = last.get(lookup.user);
      last.set(lookup.user, lookup);
      const isDue = !before || isLost(before) || lookup.at - before.at >= CACHE_MAX_AGE;
      return lookup.at > from && lookup.at <= to && !isDue;
    });
}

describe.each(Object.entries(APPS))('%s', (_, { users, cold, every, signIn, settings }) => {
  // A small app's result depends on where in a back-off the fault ends.
  const durations = users < 10 ? [3, 50, 80, 100] : [3, 100];
  const cases = Object.keys(FAULTS)
    .filter((name) => settings.hasStore || FAULTS[name].api)
    .flatMap((name) => durations.map((seconds) => [name, seconds]));

  it.each(cases)('recovers from %s, after %i s of it', async (name, seconds) => {
    const world = new World(settings);
    world.addUsers(users, CACHE_MAX_AGE, 'user', every);
    await world.run(CACHE_MAX_AGE);
    world.addUsers(cold, 3000, 'cold', every);
    if (signIn) world.addSignIns(signIn);

    const fault = await world.suffer(FAULTS[name], seconds * 1000);
    await world.run(SECONDS + (FAULTS[name].hangs ? TIMEOUT : 0));
    const after = await world.run(MINUTE + 20_000);

    expect(await world.figures(after)).toMatchObject({ unserved: 0, limited: 0 });
    expect(needless(world, fault, after)).toEqual([]);
  });
});

it('a fleet near the rate limit refuses nobody for a 3 s pause of its writes', async () => {
  const world = new World({ hasStore: true, processes: 4 });
  await world.addWarmUsers(1000);
  // These ask often, so each of their answers that is not shared costs four lookups.
  world.addUsers(1660, 2 * MINUTE, 'new', 3000);
  await world.run(MINUTE);
  const { from } = await world.suffer(FAULTS['a store whose writes are paused'], 3000);
  const { to } = await world.run(MINUTE);
  expect(await world.figures({ from, to })).toMatchObject({ unserved: 0, limited: 0 });
});

it('30 users with no answer get their last 503 within 6 s of the end of an outage', async () => {
  const world = new World();
  world.addUsers(30, 3000, 'user', 3000);
  const outage = await world.suffer(FAULTS['a failing API'], 2 * MINUTE);
  await world.run(6000);
  expect((await world.figures(await world.run(MINUTE))).unserved).toBe(0);
  expect((await world.figures(outage)).unserved).toBeGreaterThan(0.99);
});

it.each(Object.keys(FAULTS).filter((name) => FAULTS[name].api))(
  'a quiet app refuses nobody in the first burst that follows %s',
  async (name) => {
    const world = new World();
    world.addBurst(10);
    await world.suffer(FAULTS[name], 3000);
    await world.run(15_000);
    world.addBurst(10);
    expect((await world.figures(await world.run(1000))).unserved).toBe(0);
  },
);

it.each(['a failing API', 'a store that is down'])(
  'after 2 minutes of %s, 5,000 users catch up at the rate limit, which only sign-ins notice',
  async (name) => {
    const world = new World({ hasStore: true, processes: 4 });
    await world.addWarmUsers(5000);
    world.addSignIns(2000);
    await world.run(MINUTE);
    await world.suffer(FAULTS[name], 2 * MINUTE);
    const [catchUp, after] = [await world.run(4 * MINUTE), await world.run(MINUTE)];
    expect((await world.figures(catchUp, (user) => user.startsWith('user'))).unserved).toBe(0);
    expect((await world.figures(after)).unserved).toBe(0);
  },
);

describe('while a fault lasts', () => {
  it.each([4, 30, 50].flatMap((users) => [500, 'silent'].map((status) => [users, status])))(
    '%i users who ask every 3 s cost few lookups (%s)',
    async (users, status) => {
      const world = new World();
      world.api.status = status;
      world.addUsers(users, 3000, 'user', 3000);
      await world.run(2 * MINUTE);
      // Each is tried twice a minute, and one of them every 5 s.
      const { lookups } = await world.figures(await world.run(10 * MINUTE));
      expect(lookups / 10).toBeLessThanOrEqual(2 * users + 12);
    },
  );

  it('200 accounts that always fail cost as few, beside users whose lookups succeed', async () => {
    const world = new World();
    await world.addWarmUsers(1000);
    world.addFailing(200, 2000);
    await world.run(3 * MINUTE);
    const span = await world.run(2 * MINUTE);
    const { lookups } = await world.figures(span, (user) => user.startsWith('failing'));
    expect(lookups / 2).toBeLessThanOrEqual(2 * 200 + 12);
  });

  it.each([1, 20])(
    'a store that is too slow to write voids no answers of %i users',
    async (users) => {
      const world = new World({ hasStore: true });
      world.addUsers(users, MINUTE, 'user', 3000);
      const span = await world.suffer(FAULTS['a store that is too slow to write'], 14 * MINUTE);
      expect((await world.figures(span)).lookups).toBeLessThanOrEqual(3 * users);
    },
  );
});
