import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { freezeTimeouts, nextTurn } from '../helpers/strategy';
import { usersWith } from '../helpers/users';
import { BRIEF, faultyStore, PAYOUT, USUAL, World } from './users-world';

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
      fc.constantFrom('works', 'works', 'fails', 'late', 'answers late'),
    ),
  }),
  weighted(3, { land: fc.nat(3) }),
];
const events = weighted(1, {
  event: fc.record({ ...who, process: fc.nat(2), byAdmin: fc.boolean() }),
});

/** One user's lookups and forgets, among writes that all miss the store's deadline. */
const lateWrites = [
  weighted(6, { load: fc.record({ user: fc.constant(0), device: fc.nat(1), process: fc.nat(2) }) }),
  weighted(2, { forget: fc.record({ user: fc.constant(0), process: fc.nat(2) }) }),
  weighted(4, {
    mode: fc.tuple(fc.constant('set'), fc.constantFrom('works', 'works', 'late', 'answers late')),
  }),
  weighted(3, { wait: fc.constant(500), land: fc.nat(3) }),
  weighted(1, { wait: delay }),
  weighted(1, { reply: fc.nat(3) }),
  weighted(1, { api: fc.record({ slow: fc.boolean() }) }),
];

const release = (waiting, index) => waiting.splice(index % waiting.length, 1)[0]?.();

/** Plays the steps, judges every outcome, and gives the kinds of outcome. */
async function play(steps, { processes, kinds, settings = USUAL }) {
  vi.useRealTimers();
  freezeTimeouts();
  const [world, faulty] = [new World(settings), faultyStore()];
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
    const { devices, forgottenAt, confirmedAt } = world.users[user];
    // An event binds its own process always, and the others once it resolves, if they can read.
    const wasEnded = world.users[user].events.some(
      (event) =>
        event.sid === devices[device].claims.sid &&
        (event.process === process || (event.isConfirmed && faulty.modes.get === 'works')),
    );
    const request = { user, process, ...devices[device], wasEnded, at: Date.now() };
    // A forget binds its own process always, and the other if the store has not let them down.
    const [own, any] = [forgottenAt[process], Math.max(...forgottenAt)];
    // A write that is late, or has still to land, undoes no forget that resolved.
    const despiteFaults = kinds === lateWrites ? Math.max(own, confirmedAt) : own;
    const end = (outcome, message) =>
      world.ended.push({
        ...request,
        outcome,
        message,
        forgottenAt: faulty.faults ? despiteFaults : any,
      });
    started++;
    await all[process].load(request.claims).then(
      ({ wallets }) => end(wallets[0].address),
      ({ code, message }) => end(code, message),
    );
  }

  function forget({ user, process }) {
    const [known, at] = [world.users[user], world.replies.length];
    known.forgottenAt[process] = at;
    const confirm = () => (known.confirmedAt = Math.max(known.confirmedAt, at));
    all[process].forget(`${user}`).then(confirm, () => {});
  }

  function endSession({ user, device, process, byAdmin }) {
    const known = world.users[user];
    const event = { sid: `${user}-${device}`, process, isConfirmed: false };
    known.events.push(event);
    if (!byAdmin) known.forgottenAt[process] = world.replies.length;
    const sent = byAdmin
      ? { eventName: 'admin.user.session.revoked' }
      : { eventName: 'user.session.revoked', userId: `${user}` };
    all[process].handleEvent({ ...sent, data: { id: event.sid } }).then(
      () => (event.isConfirmed = true),
      () => {},
    );
  }

  for (const step of steps) {
    const at = (place) => ({ ...place, process: place.process % all.length });
    const before = world.replies.length;
    if (step.wait) await vi.advanceTimersByTimeAsync(step.wait);
    if (step.freeze) vi.setSystemTime(Date.now() + step.freeze);
    if (step.link) world.users[step.link.user].links++;
    if (step.link ?? step.refresh) world.issue(step.link ?? step.refresh);
    const { user, device } = step.revoke ?? {};
    if (step.revoke) world.users[user].revoked.push(`${user}-${device}`);
    if (step.event) endSession(at(step.event));
    Object.assign(world, step.api);
    if (step.mode) faulty.modes[step.mode[0]] = step.mode[1];
    if (step.forget) forget(at(step.forget));
    if ('reply' in step) release(world.held, step.reply);
    if ('land' in step) release(faulty.late, step.land);
    if (step.load) void load(at(step.load));
    await nextTurn();
    if (step.load) expect(world.replies.length - before).toBeLessThanOrEqual(1);
    if (step.load && settings.cacheMaxAge && !world.slow && !world.held.length && !faulty.faults) {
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
  const usable = settings.timeout - (faulty.faults ? 1500 : 0);
  // A request that may not share a lookup under way waits for that one and its own.
  const limit = settings === USUAL ? usable : usable / 2;
  const failed = world.replies.filter(({ status, took }) => status > 404 || took >= limit);
  const troubles = [...pauses, ...failed.map(({ at }) => at)];
  return world.ended.map((request) => world.judge(request, troubles));
}

const faults = [...usual, ...storeFaults];
const ALL = ['fresh', 'remembered', 'stale', 'user_refused', 'user_unavailable'];
const allBut = (...kinds) => ALL.filter((kind) => !kinds.includes(kind));

it.each([
  ['one process', { processes: 0, kinds: usual }, ALL],
  ['two processes and a store', { processes: 2, kinds: usual }, ALL],
  ['one process and a store with faults', { processes: 1, kinds: faults }, ALL],
  ['two processes and a store with faults', { processes: 2, kinds: faults }, ALL],
  ['one process and events', { processes: 0, kinds: [...usual, events] }, ['ended', ...ALL]],
  ['two processes and events', { processes: 2, kinds: [...usual, events] }, ['ended', ...ALL]],
  [
    'two processes, events and a store with faults',
    { processes: 2, kinds: [...faults, events] },
    ['ended', ...ALL],
  ],
  [
    'three processes and late writes',
    { processes: 3, kinds: lateWrites },
    allBut('stale', 'user_refused'),
  ],
  [
    'a cacheMaxAge below the timeout',
    { processes: 0, kinds: usual, settings: BRIEF },
    allBut('stale'),
  ],
  [
    'a payout instance',
    { processes: 0, kinds: usual, settings: PAYOUT },
    allBut('stale', 'remembered'),
  ],
  [
    'two payout instances and a store with faults',
    { processes: 2, kinds: faults, settings: PAYOUT },
    allBut('stale', 'remembered'),
  ],
])('%s: every outcome rests on a reply that is new enough', async (_, setup, outcomes) => {
  const seen = new Set();
  const steps = fc.array(fc.oneof(...setup.kinds), { maxLength: 100, size: 'max' });
  const property = fc.asyncProperty(steps, async (given) => {
    for (const kind of await play(given, setup)) seen.add(kind);
  });
  await fc.assert(property, { seed: 20_261_220, numRuns: 200 });
  expect([...seen].sort()).toEqual(outcomes);
});
