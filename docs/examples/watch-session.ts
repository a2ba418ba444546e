import { DynamicAuthError, type DynamicAuthErrorCode } from 'passport-dynamic';
import { replyToAny } from './refusal.js';

/** Even if one check fails, the next notices a sign-out within a minute. */
const INTERVAL = 25_000;

/**
 * Keeps an open connection from outliving its token or its session. It repeats `check`, which is
 * the call to the strategy that let the connection in, and calls `end` if the strategy refuses.
 * Returns a function that stops watching.
 */
export function watchSession(
  check: () => Promise<unknown>,
  end: (code: DynamicAuthErrorCode) => void,
): () => void {
  let isWatching = true;
  // An interval does not wait for the last check, so one that hangs cannot put off the expiry.
  const timer = setInterval(() => void check().catch(onError), INTERVAL);

  function onError(error: unknown) {
    replyToAny(error); // logs it
    // Only a refusal closes the connection. An outage of Redis or of your database does not.
    if (!(error instanceof DynamicAuthError) || !isWatching) return;
    stop();
    end(error.code);
  }

  function stop() {
    isWatching = false;
    clearInterval(timer);
  }
  return stop;
}
