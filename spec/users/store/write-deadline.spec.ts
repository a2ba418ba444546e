// A write that the caller depends on has `timeout` for both its tries. No load waits for its own.
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { after, codeOf, freezeTimeouts, sleep } from '../../helpers/strategy';
import { down, fleet, holdUp, issued, mapStore, never, REVOKED_KEY } from '../../helpers/users';

beforeEach(freezeTimeouts);

function holdUpAll(store, delay) {
  for (const method of [store.get, store.set, store.delete]) holdUp(method, delay);
}

/** Gives the call's outcome, and the milliseconds that it took. */
function timed(call) {
  const began = Date.now();
  return after(
    60_000,
    codeOf(call).then((code) => [code, Date.now() - began]),
  );
}

const SIGN_OUT = { eventName: 'user.session.revoked', userId: 'user-1', data: { id: 'session-1' } };

describe.each([
  ['revoke', issued(100, 'a', { originalSid: 'first' }), 'user_refused'],
  ['handleEvent', SIGN_OUT, 'user_refused'],
  ['forget', 'user-1', 'new'],
])('%s', (method, argument, afterwards) => {
  async function start(options = {}) {
    const { api, store, a, b } = fleet(mapStore(), options);
    await a.load();
    api.link('new');
    return { store, elsewhere: a.load, write: () => timed(b.users[method](argument)) };
  }

  it('waits for a store that takes 1.5 s to connect', async () => {
    const { store, write, elsewhere } = await start();
    const connected = sleep(1500);
    holdUpAll(store, () => connected);
    expect([await write(), await elsewhere()]).toEqual([['ok', 1500], afterwards]);
  });

  it('waits for a store whose every call takes 1.5 s', async () => {
    const { store, write } = await start();
    holdUpAll(store, () => sleep(1500));
    expect((await write())[0]).toBe('ok');
  });

  it.each([
    ['is silent', never, never],
    ['fails just in time, and is then silent', () => sleep(7000).then(down), never],
  ])('fails in about its timeout if the store %s', async (_, first, later) => {
    const { store, write } = await start({ timeout: 8000 });
    const began = Date.now();
    holdUpAll(store, () => (Date.now() === began ? first() : later()));
    expect(await write()).toEqual(['user_unavailable', 8000]);
  });
});

it.each([false, true])(
  'a load does not wait for its own write (requireStore: %s)',
  async (flag) => {
    const { store, b } = fleet(mapStore(), { requireStore: flag });
    store.set.mockImplementation(never);
    expect(await timed(b.users.load(issued(100)))).toEqual(['ok', 0]);
  },
);

describe('a burst of sign-outs of one session', () => {
  const burst = ({ users }) =>
    Promise.all(Array.from({ length: 200 }, () => codeOf(users.revoke(issued(100)))));

  it('costs two writes, and leaves no timer', async () => {
    const { store, a } = fleet();
    holdUpAll(store, () => sleep(10));
    expect(await after(20, burst(a))).toEqual(Array(200).fill('ok'));
    expect(store.set.mock.calls.map(([key]) => key)).toEqual([REVOKED_KEY, REVOKED_KEY]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('is not failed by a write that began before it', async () => {
    const { store, a, b } = fleet();
    store.set.mockImplementationOnce(never);
    const lost = codeOf(a.users.revoke(issued(100)));
    await after(1000);
    expect(await after(4000, burst(a))).toEqual(Array(200).fill('ok'));
    expect([await lost, await b.check()]).toEqual(['user_unavailable', 'user_refused']);
  });
});
