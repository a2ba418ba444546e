// spec/system/sockets.spec.ts runs these examples in two processes, on a real Redis.
import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { userFromClaims } from 'passport-dynamic';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { openEventStream } from '../../docs/examples/event-stream';
import { watchSession } from '../../docs/examples/watch-session';
import { serve } from '../helpers/http';
import { after, freezeTimeouts } from '../helpers/strategy';
import { claims, now } from '../helpers/tokens';
import { down, fleet, mapStore, never } from '../helpers/users';

const [MINUTE, DAY] = [60_000, 86_400_000];
const userFor = (life) => userFromClaims(claims({ exp: now() + life / 1000 }));

beforeEach(() => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  freezeTimeouts();
  vi.setSystemTime(now() * 1000);
});

/** B watches a connection, and the sign-out comes to A. */
function watch(life = DAY, options = {}) {
  const { store, a, b } = fleet(mapStore(), options);
  const [user, end] = [userFor(life), vi.fn()];
  const stop = watchSession(user, b.users, end);
  return { store, end, stop, signOut: () => a.users.revoke(user.claims) };
}

function expectEnded(end, ...codes) {
  expect([end.mock.calls.flat(), vi.getTimerCount()]).toEqual([codes, 0]);
}

it('with no users, it waits out a token of 30 days, unless stopped', () => {
  const [user, end] = [userFor(30 * DAY), vi.fn()];
  watchSession(user, undefined, end);
  watchSession(user, undefined, end)();
  vi.advanceTimersByTime(30 * DAY - 1);
  expect(end).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expectEnded(end, 'token_expired');
});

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

describe.each([
  ['is down', down],
  ['is silent', never],
])('a store that %s', (_, fault) => {
  it('ends nothing, and the sign-out counts once it is back', async () => {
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

  it('does not put off the expiry', async () => {
    const { store, end } = watch(MINUTE, { timeout: 10 * MINUTE });
    store.get.mockImplementation(fault);
    await after(MINUTE);
    expect(end.mock.calls).toEqual([['token_expired']]);
  });
});

it('a check that refuses after the connection has closed does nothing', async () => {
  const [end, answer] = [vi.fn(), {}];
  const check = () => new Promise((_, reject) => Object.assign(answer, { reject }));
  const stop = watchSession(userFor(DAY), { check }, end);
  await after(MINUTE / 2);
  stop();
  answer.reject(new Error('refused'));
  await after(0);
  expectEnded(end);
});

it("the app's own mistake ends it, and is logged", async () => {
  const { end } = watch(DAY, { environmentId: 'another' });
  await after(MINUTE);
  expectEnded(end, 'user_refused');
  expect(console.error).toHaveBeenCalledExactlyOnceWith(expect.any(TypeError));
});

describe('an event stream', () => {
  it('gets events until its token expires, and none after', async () => {
    let send;
    const url = await serve((_, res) => (send = openEventStream(res, userFor(MINUTE), undefined)));
    const [response] = await once(get(url), 'response');
    send('a\nb');
    vi.advanceTimersByTime(MINUTE);
    send('late');
    expect([await text(response), vi.getTimerCount()]).toEqual(['data: "a\\nb"\n\n', 0]);
    expect(response.headers).toMatchObject({
      'content-type': 'text/event-stream',
      'cache-control': 'private, no-store',
    });
  });

  it.each(['before', 'after'])('leaves no timer if its client leaves %s it opens', async (when) => {
    let opened;
    const hasLeft = new Promise((resolve) => (opened = resolve));
    const url = await serve(async (_, res) => {
      const open = () => openEventStream(res, userFor(DAY), undefined);
      if (when === 'after') open();
      request.destroy();
      await once(res, 'close');
      opened(when === 'after' || open());
    });
    const request = get(url).on('error', () => {});
    await after(0, hasLeft);
    await after(0);
    expect(vi.getTimerCount()).toBe(0);
  });
});
