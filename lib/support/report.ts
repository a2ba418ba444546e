import { debuglog } from 'node:util';
import { keepAlive } from './keep-alive';

/** On Cloudflare Workers, `debuglog` prints whatever `NODE_DEBUG` says. */
const mayBeAskedFor = /passport-dynamic|\*/i.test(process.env.NODE_DEBUG ?? '');

/** Prints when `NODE_DEBUG=passport-dynamic` is set. */
export const debug: (format: string, ...values: string[]) => void = mayBeAskedFor
  ? debuglog('passport-dynamic')
  : () => undefined;

export const warn = (message: string): void => process.emitWarning(`passport-dynamic: ${message}`);

/** Passes on the first call, and drops the rest. */
export function onlyFirst<Args extends unknown[]>(tell: (...args: Args) => void) {
  let hasTold = false;
  return (...args: Args): void => {
    if (!hasTold) tell(...args);
    hasTold = true;
  };
}

/** Makes a warning that prints once, for a mistake in the app that every request would repeat. */
export const warnOnce = (message: string): (() => void) => onlyFirst(() => warn(message));

/** Wraps one of the app's logging hooks, so that neither a throw nor a rejection goes further. */
export function guardHook(name: string, hook: (...args: unknown[]) => unknown) {
  const warnOfFailure = warnOnce(
    `the ${name} hook threw or rejected. ` +
      'Its error may hold a token, so it is not shown: catch it in the hook.',
  );
  return (...args: unknown[]): void => {
    const called = new Promise((resolve) => {
      resolve(hook(...args));
    }).catch(() => {
      debug('the %s hook failed', name);
      warnOfFailure();
    });
    void keepAlive(called);
  };
}
