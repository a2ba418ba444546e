import type { Attempt } from './attempt';
import type { DynamicClaims } from './claims';
import { asError, DynamicAuthError } from './errors';
import type { Config } from './options/config';
import { userFromClaims } from './user';
import { isFields } from './values';

/** The last step: the app's `verify`, if it has one, turns checked claims into its user. */
export function resolveUser(attempt: Attempt, claims: DynamicClaims, config: Config): void {
  const { verify, passReqToCallback } = config;
  if (!verify) {
    attempt.end({ kind: 'user', user: userFromClaims(claims) });
    return;
  }

  const fail = (error: unknown) => {
    attempt.end({ kind: 'error', error: asError(error) });
  };
  const decide = (user: unknown, info?: unknown) => {
    if (user) attempt.end({ kind: 'user', user, info });
    else attempt.stop(userRefused(info));
  };
  const done = (error: unknown, user?: unknown, info?: unknown) => {
    if (error) fail(error);
    else decide(user, info);
  };

  const args: unknown[] = passReqToCallback ? [attempt.request, claims] : [claims];
  // Exactly: the callback that NestJS passes declares no parameter, and calls done.
  const returnsUser = verify.length === args.length;
  try {
    const result = returnsUser ? verify(...args) : verify(...args, done);
    if (isFields(result) && typeof result.then === 'function') {
      Promise.resolve(result).then(returnsUser ? decide : undefined, fail);
    } else if (returnsUser) {
      decide(result);
    }
  } catch (error) {
    fail(error);
  }
}

const userRefused = (cause: unknown) =>
  new DynamicAuthError(
    'user_refused',
    "The token is good, but the app's verify function gave no user for it. " +
      'To let this user in, have it return one or pass one to done.',
    { cause },
  );
