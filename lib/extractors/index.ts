import type { Attempt } from '../attempt';
import { DynamicAuthError } from '../errors';
import type { Config } from '../options/config';
import { badOption } from '../options/read';
import {
  type Fields,
  isFields,
  isFunction,
  isString,
  isThenable,
  isUnset,
} from '../support/values';
import { checkSize } from '../token/decode';
import { bearerToken, hasBearerAfterComma, JOINED_HEADERS } from './bearer';
import { cameFromCookie, cookieToken } from './cookie';

/** Gives the token. With none it throws a refusal, or on an optional route admits a guest. */
export function findTokenOrAdmitGuest(attempt: Attempt, config: Config): string | null {
  const { request } = attempt;
  const token = request ? extract(attempt, request, config) : attempt.givenToken;
  if (isString(token) ? isUnset(token) : token === undefined || token === null) {
    if (!attempt.route.optional) {
      const cure = cureForMissing(request, config);
      throw new DynamicAuthError('missing_token', `No token was found. ${cure}.`);
    }
    attempt.end({ kind: 'anonymous' });
    return null;
  }
  checkForAppsMistake(token, request ? 'jwtFromRequest gave' : 'verifyToken was given');
  checkSize(token);
  return token;
}

function extract(attempt: Attempt, request: Fields, config: Config): unknown {
  const { jwtFromRequest, cookieName } = config;
  if (jwtFromRequest) {
    // As in passport-jwt, `req.cookies && req.cookies.jwt` and its like may give any falsy value.
    // eslint-disable-next-line @typescript-eslint/prefer-nullish-coalescing
    const token = jwtFromRequest(request) || undefined;
    attempt.hasCookieToken = isString(token) && cameFromCookie(token, request);
    return token;
  }
  const bearer = bearerToken(request);
  if (bearer !== undefined || cookieName === false) return bearer;
  const cookie = cookieToken(request, cookieName, config);
  attempt.hasCookieToken = cookie !== undefined;
  return cookie;
}

/**
 * Throws a TypeError for a promise or a function. No client can send one, so it is the app's bug.
 */
function checkForAppsMistake(token: unknown, source: string): void {
  if (isFunction(token)) throw badOption(source, 'a function, not a token. Call that function');
  if (!isThenable(token)) return;
  // Nobody else awaits this promise, and an unhandled rejection would end the process.
  Promise.resolve(token).catch(() => undefined);
  throw badOption(source, 'a promise, not a token. Await it first, and pass it to verifyToken');
}

function cureForMissing(request: Fields | undefined, { jwtFromRequest, cookieName }: Config) {
  if (!request) return "Give verifyToken the JWT from Dynamic's SDK";
  if (jwtFromRequest) return 'Send it where the jwtFromRequest option looks';
  if (!isFields(request.headers) || isThenable(request.headers)) {
    return (
      'The request object has no headers. Give verifyRequest a Node request, a Fetch Request ' +
      '(c.req.raw in Hono), or { method, headers }'
    );
  }
  if (hasBearerAfterComma(request)) return JOINED_HEADERS;
  const cure = 'Sign in with Dynamic, and send "Authorization: Bearer" with the token';
  return cookieName ? `${cure}, or the ${cookieName} cookie (with credentials: "include")` : cure;
}
