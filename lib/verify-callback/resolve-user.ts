import type { Attempt } from '../attempt';
import { DynamicAuthError } from '../errors';
import { userFromClaims } from '../identity/user';
import { badOption } from '../options/read';
import type { Verify } from '../options/verify';
import { warnOnce } from '../support/report';
import { isFields, isList, isString, isThenable } from '../support/values';
import type { DynamicClaims } from '../token/claims';

/** Milliseconds that a `verify` which gave back a value has to call `done`, before a warning. */
const PATIENCE = 2000;

/** The last step: the app's `verify`, if it has one, turns checked claims into its user. */
export function createUserResolver(verify: Verify | undefined) {
  const warnOfHang = warnOnce(
    'verify gave back a value, and has not called done after 2 s, so the request is waiting. ' +
      'The value counts only if verify declares exactly (claims), or (req, claims) with ' +
      'passReqToCallback. Declare that, or call done.',
  );
  const warnOfSecondEnd = warnOnce(
    'verify called done again, or threw, after it had called done. Only the first call counts.',
  );

  return (attempt: Attempt, claims: DynamicClaims): void => {
    if (!verify) {
      attempt.end({ kind: 'user', user: userFromClaims(claims) });
      return;
    }
    const args: unknown[] = verify.takesRequest ? [attempt.request, claims] : [claims];
    const { call } = verify;
    let isDone = false;
    let timer: NodeJS.Timeout | undefined;

    const end = (settle: () => void) => {
      clearTimeout(timer);
      if (isDone) {
        warnOfSecondEnd();
        return;
      }
      isDone = true;
      settle();
    };
    const done = (error: unknown, user?: unknown, info?: unknown) =>
      end(() => (error ? attempt.endWithThrown(error) : decide(attempt, user, info)));
    const threw = (error: unknown) => end(() => attempt.endWithThrown(error));
    const gaveBack = (value: unknown) => {
      if (value !== undefined && !isDone) timer = setTimeout(warnOfHang, PATIENCE);
    };

    try {
      const result = verify.returnsUser ? call(...args) : call(...args, done);
      if (verify.returnsUser) decide(attempt, result);
      else if (isThenable(result)) Promise.resolve(result).then(gaveBack, threw);
      else gaveBack(result);
    } catch (error) {
      threw(error);
    }
  };
}

/** A promise, an error and a list of no rows are all truthy, and none is a user. */
function decide(attempt: Attempt, user: unknown, info?: unknown): void {
  if (isThenable(user)) {
    Promise.resolve(user)
      .then((found) => decide(attempt, found, info))
      .catch((error: unknown) => attempt.endWithThrown(error));
  } else if (user instanceof Error) {
    attempt.endWithThrown(user);
  } else if (isList(user)) {
    attempt.endWithThrown(badOption('verify', 'gave a list, not a user. Take one row, as rows[0]'));
  } else if (user) {
    attempt.end({ kind: 'user', user, info });
  } else {
    attempt.endWithThrown(userRefused(info));
  }
}

/** By Passport's convention, `info` is text for the user, or has it as its `message`. */
function userRefused(info: unknown): DynamicAuthError {
  const text = isFields(info) ? info.message : info;
  const message =
    isString(text) && text !== '' ? text : 'Your account is not allowed to use this app.';
  return new DynamicAuthError('user_refused', message, { cause: info });
}
