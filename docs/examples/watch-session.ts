import { DynamicApiError, type DynamicUser, type DynamicUsers } from 'passport-dynamic';
import { replyTo } from './refusal.js';

/** With one check that fails, a sign-out is still noticed within a minute. */
const INTERVAL = 25_000;

/**
 * A connection is checked once, and would outlive its session. This calls `end` when the token runs
 * out or, if the app has `users`, when the user signs out. Returns a function that stops watching.
 */
export function watchSession(
  user: DynamicUser,
  users: DynamicUsers | undefined,
  end: (code: 'token_expired' | 'user_refused') => void,
): () => void {
  let timer: NodeJS.Timeout | undefined;
  const left = () => user.expiresAt.getTime() - Date.now();

  function stop() {
    clearTimeout(timer);
    timer = undefined;
  }

  function wait() {
    timer = setTimeout(look, Math.max(0, Math.min(left(), INTERVAL)));
  }

  function look() {
    if (left() <= 0) {
      stop();
      end('token_expired');
      return;
    }
    // The expiry does not wait for the store.
    wait();
    users?.check(user.claims).catch((error: unknown) => {
      // An outage closes nobody's connection, and is for the onError option to log.
      if (error instanceof DynamicApiError || !timer) return;
      if (!replyTo(error)) console.error(error);
      stop();
      end('user_refused');
    });
  }

  wait();
  return stop;
}
