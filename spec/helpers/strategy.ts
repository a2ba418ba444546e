import { DynamicStrategy } from 'passport-dynamic';
import { expect, vi } from 'vitest';
import { createKey, ENV } from './tokens';

export const key = createKey('key-1');

/** A strategy that finds `key` in a JWKS, with no network. */
export const strategyWith = (options = {}, verify = undefined) =>
  new DynamicStrategy(
    {
      environmentId: ENV,
      jwks: { fetch: async () => Response.json({ keys: [key.jwk] }) },
      ...options,
    },
    verify,
  );

export const bearer = (token) => ({ method: 'GET', headers: { authorization: `Bearer ${token}` } });
export const cookie = (token, method = 'GET', headers = {}) => ({
  method,
  headers: { cookie: `DYNAMIC_JWT_TOKEN=${token}`, ...headers },
});

/** `'ok'`, or the code with which the promise rejects. */
export const codeOf = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.code ?? Promise.reject(error),
  );

export const errorOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('Expected a rejection.')),
    (error) => error,
  );

export function raise(thrown) {
  throw thrown;
}

export const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** On the global timer, so that a fake clock rules it. */
export const sleep = (delay) => new Promise((resolve) => setTimeout(resolve, delay));

/** Calls a strategy as Passport does, and resolves to every action that it took. */
export async function actionsOf(strategy, req, options = {}) {
  const actions = [];
  await new Promise<void>((resolve) => {
    const copy = Object.create(strategy);
    for (const name of ['success', 'fail', 'pass', 'error']) {
      copy[name] = (...args) => {
        actions.push([name, ...args]);
        resolve();
      };
    }
    copy.authenticate(req, options);
  });
  await nextTurn();
  return actions;
}

/** Stops both clocks. Timers and I/O stay real. */
export function freezeClock() {
  vi.useRealTimers();
  vi.useFakeTimers({ toFake: ['Date', 'performance'], now: new Date('2030-01-01T00:00:00Z') });
}

/** Stops timeouts as well as the clocks. I/O and `nextTurn` stay real. */
export const freezeTimeouts = () =>
  void vi.useFakeTimers({ toFake: ['Date', 'performance', 'setTimeout', 'clearTimeout'] });

export const advance = (milliseconds) => vi.advanceTimersByTime(milliseconds);

/** Checks that `act` next raises `count` after `delay`, and not a millisecond sooner. */
export async function expectOneMoreAfter(delay, count, act) {
  const before = count();
  advance(delay - 1);
  await act();
  expect(count()).toBe(before);
  advance(1);
  await act();
  expect(count()).toBe(before + 1);
}

/** Collects process warnings, in place of printing them. */
export function watchWarnings() {
  const warnings = [];
  vi.spyOn(process, 'emitWarning').mockImplementation((warning) => void warnings.push(warning));
  return warnings;
}

/** Gives a fake endpoint a `gate` that keeps its replies back until the returned function is called. */
export function holdReplies(endpoint) {
  let open;
  endpoint.gate = new Promise((resolve) => (open = resolve));
  return async () => {
    open();
    await nextTurn();
  };
}

/** Lets what is ready run, moves the fake timers on by `delay`, and gives the promise's outcome. */
export async function after(delay, promise = undefined) {
  await nextTurn();
  await vi.advanceTimersByTimeAsync(delay);
  return promise;
}
