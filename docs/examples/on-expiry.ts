import type { DynamicUser } from 'passport-dynamic';

/** Node fires a timer of more than 24.8 days at once, and a token may last for 30. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Calls `expire` when the user's token runs out. Returns a function that cancels the call. */
export function onExpiry(user: DynamicUser, expire: () => void): () => void {
  let timer: NodeJS.Timeout;
  const left = () => user.expiresAt.getTime() - Date.now();
  const wait = () => {
    const delay = Math.max(0, Math.min(left(), LONGEST_TIMER));
    timer = setTimeout(() => (left() > 0 ? wait() : expire()), delay);
  };
  wait();
  return () => clearTimeout(timer);
}
