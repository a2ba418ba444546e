import { type ClaimRules, hasExpired, isOurs } from './claims';
import { DynamicAuthError } from './errors';
import { badOption } from './options/read';
import { header } from './request';
import { peekPayload } from './token';
import { type Fields, isFields, isFunction, isThenable, isTime, isUnset } from './values';

/** In characters. Nothing shorter is parsed, so that hundreds of tiny junk cookies cost little. */
const SHORTEST_SIGNATURE = 342;

const JOINED =
  'The Authorization header has a comma, as when a proxy joins two such headers. ' +
  'Have the client and the proxy send one between them';

export function bearerToken(request: Fields): string | undefined {
  const value = header(request, 'authorization')?.trim() ?? '';
  if (!/^bearer\s/i.test(value)) return undefined;
  const token = value.slice('bearer'.length).trimStart();
  if (token.includes(',')) throw new DynamicAuthError('malformed_token', `${JOINED}.`);
  // With the HttpOnly cookie Dynamic's client has no token, so apps send "Bearer null" beside it.
  return isUnset(token) ? undefined : token;
}

export function cookieToken(request: Fields, name: string, rules: ClaimRules): string | undefined {
  const tokens: string[] = [];
  for (const pair of header(request, 'cookie')?.split(';') ?? []) {
    const equals = pair.indexOf('=');
    if (equals < 0 || pair.slice(0, equals).trim() !== name) continue;
    const value = pair.slice(equals + 1).trim();
    const token = value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value;
    if (!isUnset(token)) tokens.push(token);
  }
  return tokens.length > 1 ? chooseCookie(tokens, name, rules) : tokens[0];
}

/**
 * A live cookie on the parent domain and a sandbox one on the host arrive under one name.
 * The claims read here are unverified: they only choose the token that is then verified.
 */
function chooseCookie(tokens: string[], name: string, rules: ClaimRules): string | undefined {
  const now = Date.now() / 1000;
  const ours = tokens
    .filter((token) => token.length > SHORTEST_SIGNATURE)
    .flatMap((token) => {
      const claims = peekPayload(token);
      if (!claims || !isOurs(claims, rules)) return [];
      const { sub, iat, exp } = claims;
      const live = isTime(exp) && !hasExpired(exp, now, rules);
      return [{ token, sub, live, iat: isTime(iat) ? iat : 0 }];
    })
    .sort((a, b) => b.iat - a.iat);
  const live = ours.filter((cookie) => cookie.live);
  if (new Set(live.map((cookie) => cookie.sub)).size > 1) {
    throw new DynamicAuthError(
      'conflicting_tokens',
      `The request has ${name} cookies for different users. ` +
        'Clear the cookies of this site and its parent domain, then sign in again.',
    );
  }
  return (live[0] ?? ours[0])?.token ?? tokens[0];
}

/** When no token was found: the cure, if the fault is not that the client sent none. */
export function whyUnreadable(request: Fields): string | undefined {
  if (!isFields(request.headers) || isThenable(request.headers)) {
    return (
      'The request object has no headers. Give verifyRequest a Node request, a Fetch Request ' +
      '(c.req.raw in Hono), or { method, headers }'
    );
  }
  return /, *bearer /i.test(header(request, 'authorization') ?? '') ? JOINED : undefined;
}

/** A client can send any JSON in place of a token, but never a promise or a function. */
export function refuseAppsMistake(token: unknown, source: string): void {
  if (isFunction(token)) throw badOption(source, 'a function, not a token. Call that function');
  if (!isThenable(token)) return;
  // Nobody else holds it, and an unhandled rejection would end the process.
  Promise.resolve(token).catch(() => undefined);
  throw badOption(source, 'a promise, not a token. Await it first, and pass it to verifyToken');
}
