import type { Attempt } from '../attempt';
import { asError, DynamicAuthError, isVerdict } from '../errors';
import { userFromClaims } from '../identity/user';
import type { Verify } from '../options/verify';
import { warnOnce } from '../support/report';
import { isFields, isString, isThenable } from '../support/values';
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
      end(() => (error ? fail(attempt, error) : decide(attempt, user, info)));
    const threw = (error: unknown) => end(() => fail(attempt, error));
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

/** A promise and an error are both truthy, and neither is a user. */
function decide(attempt: Attempt, user: unknown, info?: unknown): void {
  if (isThenable(user)) {
    Promise.resolve(user)
      .then((found) => decide(attempt, found, info))
      .catch((error: unknown) => fail(attempt, error));
  } else if (user instanceof Error) {
    fail(attempt, user);
  } else if (user) {
    attempt.end({ kind: 'user', user, info });
  } else {
    attempt.endWithThrown(userRefused(info));
  }
}

function fail(attempt: Attempt, error: unknown): void {
  if (isVerdict(error)) attempt.endWithThrown(error);
  else attempt.end({ kind: 'error', error: asError(error) });
}

/** By Passport's convention, `info` is text for the user, or has it as its `message`. */
function userRefused(info: unknown): DynamicAuthError {
  const text = isFields(info) ? info.message : info;
  const message =
    isString(text) && text !== ''
      ? text
      : "The token is good, but the app's verify function gave no user for it. " +
        'To let this user in, have it return one or pass one to done.';
  return new DynamicAuthError('user_refused', message, { cause: info });
}
