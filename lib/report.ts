import { debuglog } from 'node:util';

/** Prints when `NODE_DEBUG=passport-dynamic` is set. */
export const debug = debuglog('passport-dynamic');

/** Calls one of the app's logging hooks. Neither a throw nor a rejection goes any further. */
export function notify(name: string, callHook: () => unknown): void {
  new Promise((resolve) => {
    resolve(callHook());
  }).catch(() => {
    debug('the %s hook failed', name);
  });
}
