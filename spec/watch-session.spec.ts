import { DynamicApiError, DynamicAuthError, watchSession } from 'passport-dynamic';
import { beforeEach, expect, it, vi } from 'vitest';
import { after, freezeTimeouts, raise, sleep, watchWarnings } from './helpers/strategy';
import { down, fleet, issued, never } from './helpers/users';

const [SECOND, MINUTE] = [1000, 60_000];
const pass = async () => ({});

beforeEach(freezeTimeouts);

/** `starts` and `ends` gain the time of each check, and the time and error of each end. */
function watch(work) {
  const [began, starts, ends] = [Date.now(), [], []];
  const check = () => (starts.push(Date.now() - began), work());
  const stop = watchSession(check, (error) => ends.push([Date.now() - began, error]));
  return { starts, ends, stop };
}

it.each([
  [0, 15],
  [0.5, 20],
  [1, 25],
])('with a random %d, checks %i s after the last check settled', async (random, seconds) => {
  vi.spyOn(Math, 'random').mockReturnValue(random);
  vi.setSystemTime(0);
  const { starts, ends } = watch(() => sleep(3 * SECOND));
  await after(10 * MINUTE);
  expect([starts.slice(0, 2), ends]).toEqual([[seconds * SECOND, (2 * seconds + 3) * SECOND], []]);
});

it.each(['user_refused', 'token_expired', 'insufficient_scope'])(
  'ends at once for %s',
  async (code) => {
    const refusal = new DynamicAuthError(code, 'No.');
    const { starts, ends } = watch(async () => raise(refusal));
    await after(10 * MINUTE);
    expect([starts.length, ends, vi.getTimerCount()]).toEqual([1, [[starts[0], refusal]], 0]);
  },
);

it.each([
  ['an outage', () => new DynamicApiError('down')],
  ['keys that cannot be fetched', () => new DynamicAuthError('keys_unavailable', 'down')],
  ["the app's own 403", () => Object.assign(new Error('Banned'), { status: 403 })],
])('ends a minute after the last good check for %s, with the last error', async (_, errorOf) => {
  const make = vi.fn(errorOf);
  const { starts, ends } = watch(vi.fn(() => raise(make())).mockImplementationOnce(pass));
  await after(10 * MINUTE);
  expect([ends.length, ends[0][0], vi.getTimerCount()]).toEqual([1, starts[0] + MINUTE, 0]);
  expect(ends[0][1]).toBe(make.mock.results.at(-1).value);
});

it.each([never, () => sleep(MINUTE), () => sleep(MINUTE).then(down)])(
  'a check that hangs is not repeated, and ends it once, as an outage (%#)',
  async (work) => {
    const { starts, ends } = watch(work);
    await after(10 * MINUTE);
    expect([starts.length, ends]).toEqual([1, [[MINUTE, expect.any(DynamicApiError)]]]);
    expect(vi.getTimerCount()).toBe(0);
  },
);

it('a failure of every other check ends nothing, even at the longest interval', async () => {
  vi.spyOn(Math, 'random').mockReturnValue(1);
  const { starts, ends } = watch(() => (starts.length % 2 ? sleep(5 * SECOND).then(down) : pass()));
  await after(10 * MINUTE);
  expect([starts.length > 20, ends]).toEqual([true, []]);
});

it('connections that opened together spread out, and share their wake-ups', async () => {
  vi.setSystemTime(0);
  const all = Array.from({ length: 400 }, () => watch(pass));
  await after(75 * SECOND);
  for (const round of [0, 1, 2]) {
    const seconds = all.map(({ starts }) => Math.floor(starts[round] / SECOND));
    const busiest = Math.max(
      ...[...new Set(seconds)].map((s) => seconds.filter((t) => t === s).length),
    );
    expect(busiest).toBeLessThan(100);
  }
  expect(all.flatMap(({ starts }) => starts).filter((time) => time % 100)).toEqual([]);
});

it.each([
  ['between checks', 10 * SECOND, pass],
  ['during one that passes', 26 * SECOND, () => sleep(20 * SECOND)],
  [
    'during one that refuses',
    26 * SECOND,
    () => sleep(20 * SECOND).then(() => raise(new DynamicAuthError('user_refused', 'No.'))),
  ],
])('stopped %s, it does nothing more and has no timer', async (_, delay, work) => {
  const { starts, ends, stop } = watch(work);
  await after(delay);
  const count = starts.length;
  stop();
  await after(20 * SECOND);
  expect([starts.length, ends, vi.getTimerCount()]).toEqual([count, [], 0]);
});

it.each([() => raise(new Error('bug')), down])(
  'an end that throws is a warning (%#)',
  async (end) => {
    const warnings = watchWarnings();
    watchSession(() => raise(undefined), end);
    await after(MINUTE);
    expect(warnings).toEqual([expect.stringContaining('end hook threw')]);
  },
);

it.each([
  ['check', [Promise.resolve(), () => {}]],
  ['check', []],
  ['end', [pass]],
])('a %s that is no function is a TypeError, and starts nothing', (name, args) => {
  expect(() => watchSession(...args)).toThrow(TypeError);
  expect(() => watchSession(...args)).toThrow(`${name} must be a function`);
  expect(vi.getTimerCount()).toBe(0);
});

it('a sign-out at another process ends it at the next check', async () => {
  const { a, b } = fleet();
  const { ends } = watch(() => b.users.check(issued(100)));
  await after(10 * MINUTE);
  await a.users.revoke(issued(100));
  await after(25 * SECOND);
  expect(ends).toMatchObject([[expect.any(Number), { code: 'user_refused' }]]);
});
