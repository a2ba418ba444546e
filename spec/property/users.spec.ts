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
const somewhere = { ...who, process: fc.nat(2) };
const ways = fc.constantFrom('signOut', 'signOut', 'byAdmin', 'revoke', 'revoke', 'deletion');
const events = [
  weighted(1, { event: fc.record({ ...somewhere, way: ways }) }),
  weighted(4, { check: fc.record(somewhere) }),
];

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
async function play(steps, { processes, settings = USUAL, requireStore = true }) {
  vi.useRealTimers();
  freezeTimeouts();
  const [world, faulty] = [new World(settings), faultyStore()];
  const pauses = [];
  const all = Array.from({ length: processes || 1 }, () =>
    usersWith({
      ...settings,
      ...(processes && { store: faulty.store, requireStore }),
      fetch: world.fetch,
      onError: ({ message }) => message.includes('paused') && pauses.push(Date.now()),
    }),
  );
  let started = 0;

  async function ask(method, { user, device, process }) {
    const { devices, forgottenAt, confirmedAt } = world.users[user];
    const events = world.eventsOf(user, devices[device].claims);
    const isRequired = method === 'check' || requireStore;
    const request = {
      ...{ method, user, process, ...devices[device], at: Date.now() },
      // A request that requires the store stays out, even if it cannot read it.
      mustStayOut: isRequired && events.some(({ isConfirmed }) => isConfirmed),
    };
    // An event binds its own process always, and the others once it resolves, if they can read.
    const endedHere = events.some((event) => event.process === process);
    const isReadable = faulty.modes.get === 'works' && events.some((event) => event.isConfirmed);
    // A read that waits behind a late one is sent later, and the store may have failed by then.
    const [mayWait, faultsBefore] = [faulty.late.length > 0, faulty.faults];
    const wasEnded = () => endedHere || (isReadable && !(mayWait && faulty.faults > faultsBefore));
    // A forget binds its own process always, and the other if the store has not let them down.
    const [own, any] = [forgottenAt[process], Math.max(...forgottenAt)];
    // No fault undoes a forget that resolved, for a request that has to read the store.
    const despiteFaults = requireStore ? Math.max(own, confirmedAt) : own;
    const end = (outcome, message) =>
      world.ended.push({
        ...request,
        outcome,
        message,
        wasEnded: wasEnded(),
        mayBeUnchecked: isRequired && faulty.faults > 0,
        forgottenAt: faulty.faults ? despiteFaults : any,
      });
    started++;
    await all[process][method](request.claims).then(
      ({ wallets }) => end(wallets?.[0].address ?? 'checked'),
      ({ code, message }) => end(code, message),
    );
  }

  function forget({ user, process }) {
    const [known, at] = [world.users[user], world.replies.length];
    known.forgottenAt[process] = at;
    const confirm = () => (known.confirmedAt = Math.max(known.confirmedAt, at));
    all[process].forget(`${user}`).then(confirm, () => {});
  }

  function endSession({ user, device, process, way }) {
    const [known, sid, userId] = [world.users[user], `${user}-${device}`, `${user}`];
    const event = { sid: way === 'deletion' ? undefined : sid, process, isConfirmed: false };
    known.events.push(event);
    if (way === 'deletion') known.forgottenAt[process] = world.replies.length;
    const { handleEvent, revoke } = all[process];
    const work = {
      signOut: () => handleEvent({ eventName: 'user.session.revoked', userId, data: { id: sid } }),
      byAdmin: () => handleEvent({ eventName: 'admin.user.session.revoked', data: { id: sid } }),
      deletion: () => handleEvent({ eventName: 'user.deleted', data: { id: userId } }),
      revoke: () => revoke(known.devices[device].claims),
    };
    work[way]().then(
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
    if (step.load) void ask('load', at(step.load));
    if (step.check) void ask('check', at(step.check));
    await nextTurn();
    if (step.check) expect(world.replies).toHaveLength(before);
    if (step.load) expect(world.replies.length - before).toBeLessThanOrEqual(1);
    if (step.load && settings.cacheMaxAge && !world.slow && !world.held.length && !faulty.faults) {
      // The same token again, at once, is spared whatever the answer was.
      const asked = world.replies.length;
      await ask('load', at(step.load));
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
  await vi.advanceTimersByTimeAsync(40_000);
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
const WITH_FAULTS = [...ALL, 'unchecked'].sort();
const WITH_EVENTS = ['checked', 'ended', ...ALL];
const allBut = (...kinds) => ALL.filter((kind) => !kinds.includes(kind));

it.each([
  ['one process', { processes: 0, kinds: usual }, ALL],
  ['two processes and a store', { processes: 2, kinds: usual }, ALL],
  ['one process and a store with faults', { processes: 1, kinds: faults }, WITH_FAULTS],
  ['two processes and a store with faults', { processes: 2, kinds: faults }, WITH_FAULTS],
  [
    'two processes and a store with faults that is not required',
    { processes: 2, kinds: faults, requireStore: false },
    ALL,
  ],
  ['one process and events', { processes: 1, kinds: [...usual, ...events] }, WITH_EVENTS],
  ['two processes and events', { processes: 2, kinds: [...usual, ...events] }, WITH_EVENTS],
  ...[false, true].map((requireStore) => [
    `two processes, events and a store with faults (requireStore: ${requireStore})`,
    { processes: 2, kinds: [...faults, ...events], requireStore },
    [...WITH_EVENTS, 'unchecked'].sort(),
  ]),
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
    [...allBut('stale', 'remembered'), 'unchecked'].sort(),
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
