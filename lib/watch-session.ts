// Keeps an open connection, such as a WebSocket, from outliving its token or its session. The
// connection holds a lease, which only a good check renews.
import { DynamicApiError, DynamicAuthError } from './errors';
import { callback, hook } from './options/read';

const LEASE = 60_000;
/** Two waits between checks fit in a lease, so one failure closes nobody. */
const [SHORTEST_WAIT, LONGEST_WAIT] = [15_000, 25_000];
const TICK = 100;

/**
 * The wait is random, so that the checks of connections that opened together spread out. It ends on
 * a tick of the clock, since waking for each check would take a busy server much more CPU.
 */
function nextWait(): number {
  const now = Date.now();
  const due = now + SHORTEST_WAIT + Math.random() * (LONGEST_WAIT - SHORTEST_WAIT);
  return Math.min(Math.ceil(due / TICK) * TICK - now, LONGEST_WAIT);
}

/**
 * Repeats `check` about every 20 s, and calls `end` once, when the connection must close. That is
 * at once for a 401 or 403, and a minute after the last good check for any other failure.
 *
 * @param check Repeats the call that let the connection in, and rejects if that fails.
 * @param end Closes the connection. It gets the last error, or a `DynamicApiError` if a check hung.
 * @returns A function that stops watching. Call it when the connection closes.
 * @throws TypeError if either argument is not a function.
 * @example
 * const stop = watchSession(() => strategy.verifyRequest(req), () => socket.terminate());
 * socket.on('close', stop);
 */
export function watchSession(
  check: () => PromiseLike<unknown>,
  end: (error: unknown) => unknown,
): () => void {
  callback(check, "watchSession's check");
  callback(end, "watchSession's end");
  let isWatching = true;
  /** How the last check failed. It is unset while a check is under way. */
  let failure: { error: unknown } | undefined;
  let lease = setTimeout(expire, LEASE);
  let wait = setTimeout(runCheck, nextWait());

  function runCheck() {
    failure = undefined;
    new Promise((resolve) => resolve(check())).then(passed, failed);
  }

  function passed() {
    if (!isWatching) return;
    clearTimeout(lease);
    lease = setTimeout(expire, LEASE);
    wait = setTimeout(runCheck, nextWait());
  }

  function failed(error: unknown) {
    if (!isWatching) return;
    failure = { error };
    if (error instanceof DynamicAuthError && error.status !== 503) expire();
    else wait = setTimeout(runCheck, nextWait());
  }

  function expire() {
    stop();
    const hung = 'No check of the connection has passed for a minute, and the last has not ended.';
    hook(end, "watchSession's end")(failure ? failure.error : new DynamicApiError(hung));
  }

  function stop() {
    isWatching = false;
    clearTimeout(lease);
    clearTimeout(wait);
  }
  return stop;
}
