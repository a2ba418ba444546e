import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { freezeTimeouts, nextTurn } from '../helpers/strategy';
import { usersWith } from '../helpers/users';
import { faultyStore, settings, World } from './users-world';

const who = { user: fc.nat(1), device: fc.nat(1) };
const delay = fc.constantFrom(1, 500, 5251, 30_000, 60_000, 200_000);
const weighted = (weight, fields) => ({ weight, arbitrary: fc.record(fields) });
const usual = [
  weighted(10, { load: fc.record({ ...who, process: fc.nat(1) }) }),
  weighted(3, { reply: fc.nat(3) }),
  weighted(3, { wait: delay }),
  weighted(1, { freeze: delay }),
  weighted(1, { link: fc.record(who) }),
  weighted(1, { refresh: fc.record(who) }),
  weighted(1, { revoke: fc.record(who) }),
  weighted(1, { forget: fc.record({ user: fc.nat(1), process: fc.nat(1) }) }),
  weighted(2, { api: fc.record({ status: fc.constantFrom(200, 200, 200, 500, 429, 404, 404) }) }),
  weighted(1, { api: fc.record({ slow: fc.boolean(), omits: fc.boolean() }) }),
];
const storeFaults = [
  weighted(4, {
    mode: fc.tuple(
      fc.constantFrom('get', 'set', 'delete'),
      fc.constantFrom('works', 'works', 'fails', 'late'),
    ),
  }),
  weighted(3, { land: fc.nat(3) }),
];

const release = (waiting, index) => waiting.splice(index % waiting.length, 1)[0]?.();

/** Plays the steps, judges every outcome, and gives the kinds of outcome. */
async function play(steps, processes) {
  vi.useRealTimers();
  freezeTimeouts();
  const [world, faulty] = [new World(), faultyStore()];
  const pauses = [];
  const all = Array.from({ length: processes || 1 }, () =>
    usersWith({
      ...settings,
      fetch: world.fetch,
      store: processes ? faulty.store : undefined,
      onError: ({ message }) => message.includes('paused') && pauses.push(Date.now()),
    }),
  );
  let started = 0;

  async function load({ user, device, process }) {
    const { devices, forgottenAt } = world.users[user];
    const request = { user, process, ...devices[device], at: Date.now() };
    // A forget binds its own process always, and the other if the store has not let them down.
    const [own, any] = [forgottenAt[process], Math.max(...forgottenAt)];
    const end = (outcome, message) =>
      world.ended.push({ ...request, outcome, message, forgottenAt: faulty.faults ? own : any });
    started++;
    await all[process].load(request.claims).then(
      ({ wallets }) => end(wallets[0].address),
      ({ code, message }) => end(code, message),
    );
  }

  function forget({ user, process }) {
    world.users[user].forgottenAt[process] = world.replies.length;
    all[process].forget(`${user}`).catch(() => {});
  }

  for (const step of steps) {
    const at = (place) => ({ ...place, process: place.process % all.length });
    const before = world.replies.length;
    if (step.wait) await vi.advanceTimersByTimeAsync(step.wait);
    if (step.freeze) vi.setSystemTime(Date.now() + step.freeze);
    if (step.link) world.users[step.link.user].links++;
    if (step.link ?? step.refresh) world.issue(step.link ?? step.refresh);
    if (step.revoke) world.users[step.revoke.user].revoked.push(`${step.revoke.device}`);
    Object.assign(world, step.api);
    if (step.mode) faulty.modes[step.mode[0]] = step.mode[1];
    if (step.forget) forget(at(step.forget));
    if ('reply' in step) release(world.held, step.reply);
    if ('land' in step) release(faulty.late, step.land);
    if (step.load) void load(at(step.load));
    await nextTurn();
    if (step.load) expect(world.replies.length - before).toBeLessThanOrEqual(1);
    if (step.load && !world.slow && !world.held.length && !faulty.faults) {
      // The same token again, at once, is spared whatever the answer was.
      const asked = world.replies.length;
      await load(at(step.load));
      expect(world.replies.length).toBe(asked);
      const [first, again] = world.ended.slice(-2);
      // A stale answer does not wait for the probe that it starts.
      const isStale = first.at - world.replies[first.outcome]?.at >= settings.cacheMaxAge;
      if (!isStale) expect(again.outcome).toBe(first.outcome);
    }
    // No two lookups begin in one millisecond, whose order two machines could not know.
    await vi.advanceTimersByTimeAsync(1);
  }

  world.slow = false;
  world.held.forEach((resolve) => resolve());
  await nextTurn();
  await vi.advanceTimersByTimeAsync(20_000);
  expect(world.ended).toHaveLength(started);
  // A late store can use up what a slow reply has left of the timeout.
  const limit = settings.timeout - (faulty.faults ? 1500 : 0);
  const failed = world.replies.filter(({ status, took }) => status > 404 || took >= limit);
  const troubles = [...pauses, ...failed.map(({ at }) => at)];
  return world.ended.map((request) => world.judge(request, troubles));
}

it.each([
  ['one process', 0, usual],
  ['two processes and a store', 2, usual],
  ['one process and a store with faults', 1, [...usual, ...storeFaults]],
  ['two processes and a store with faults', 2, [...usual, ...storeFaults]],
])('%s: every outcome rests on a reply that is new enough', async (_, processes, kinds) => {
  const seen = new Set();
  const steps = fc.array(fc.oneof(...kinds), { maxLength: 100, size: 'max' });
  const property = fc.asyncProperty(steps, async (given) => {
    for (const kind of await play(given, processes)) seen.add(kind);
  });
  await fc.assert(property, { seed: 20_261_220, numRuns: 200 });
  expect([...seen].sort()).toEqual([
    'fresh',
    'remembered',
    'stale',
    'user_refused',
    'user_unavailable',
  ]);
});
