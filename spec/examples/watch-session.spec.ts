import { DynamicAuthError } from 'passport-dynamic';
import { beforeEach, expect, it, vi } from 'vitest';
import { watchSession } from '../../docs/examples/watch-session';
import { after, sleep } from '../helpers/strategy';
import { down, fleet, issued, never } from '../helpers/users';

const MINUTE = 60_000;

beforeEach(() => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const timers = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'];
  vi.useFakeTimers({ toFake: ['Date', 'performance', ...timers] });
});

/** B watches a connection, and the sign-out comes to A. */
function watch() {
  const { store, a, b } = fleet();
  const end = vi.fn();
  watchSession(() => b.users.check(issued(100)), end);
  return { store, end, signOut: () => a.users.revoke(issued(100)) };
}

function expectEnded(end, ...codes) {
  expect([end.mock.calls.flat(), vi.getTimerCount()]).toEqual([codes, 0]);
}

it.each([0, 1, 10 * MINUTE + 1])(
  'a sign-out after %i ms ends it within a minute',
  async (delay) => {
    const { end, signOut } = watch();
    await after(delay);
    expect(end).not.toHaveBeenCalled();
    await signOut();
    await after(MINUTE);
    expectEnded(end, 'user_refused');
  },
);

it.each([
  ['is down', down],
  ['is silent', never],
])('a store that %s ends nothing, and the sign-out counts once it is back', async (_, fault) => {
  const { store, end, signOut } = watch();
  await signOut();
  const works = store.get.getMockImplementation();
  store.get.mockImplementation(fault);
  await after(10 * MINUTE);
  expect(end).not.toHaveBeenCalled();
  store.get.mockImplementation(works);
  await after(MINUTE);
  expectEnded(end, 'user_refused');
});

const refuseAfter = (delay, code) => () =>
  sleep(delay).then(() => Promise.reject(new DynamicAuthError(code, 'No.')));

it('a check that refuses after the connection has closed does nothing', async () => {
  const end = vi.fn();
  const stop = watchSession(refuseAfter(MINUTE, 'user_refused'), end);
  await after(MINUTE);
  stop();
  await after(MINUTE);
  expectEnded(end);
});

it('slow checks that overlap end it once', async () => {
  const end = vi.fn();
  watchSession(refuseAfter(MINUTE, 'user_refused'), end);
  await after(3 * MINUTE);
  expectEnded(end, 'user_refused');
});

it("with no keys it is ended, since the token's expiry could not be checked", async () => {
  const end = vi.fn();
  watchSession(refuseAfter(0, 'keys_unavailable'), end);
  await after(MINUTE);
  expectEnded(end, 'keys_unavailable');
});
