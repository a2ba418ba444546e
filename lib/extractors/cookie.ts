import { DynamicAuthError } from '../errors';
import { header } from '../support/headers';
import { type Fields, isTime, isUnset, text } from '../support/values';
import { type ClaimRules, hasExpired, isOurs } from '../token/claims';
import { MAX_TOKEN_LENGTH, peekPayload } from '../token/decode';

/**
 * The length of a 2048-bit signature in base64url. No shorter cookie can be a token, so none is
 * parsed, and hundreds of tiny junk cookies cost little.
 */
const SHORTEST_SIGNATURE = 342;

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
 * Whether a token that the app's own extractor found came from a cookie. It searches for the end of
 * the signature, which is unchanged in a cookie that is signed, percent-encoded or split. A client
 * that also sent the token in `Authorization` knows it, so its request is no forgery.
 */
export function cameFromCookie(token: string, request: Fields): boolean {
  const isIn = (name: string) => header(request, name)?.includes(token.slice(-32)) ?? false;
  return isIn('cookie') && !isIn('authorization');
}

/**
 * A live cookie on the parent domain and a sandbox one on the host arrive under one name.
 * The claims read here are unverified: they only choose the token that is then verified.
 */
function chooseCookie(tokens: string[], name: string, rules: ClaimRules): string | undefined {
  const now = Date.now() / 1000;
  const ours = tokens
    .filter((token) => token.length > SHORTEST_SIGNATURE && token.length <= MAX_TOKEN_LENGTH)
    .flatMap((token) => {
      const claims = peekPayload(token);
      if (!claims || !isOurs(claims, rules)) return [];
      const { sub, iat, exp } = claims;
      const live = isTime(exp) && !hasExpired(exp, now, rules);
      // Only text is kept, because parsed JSON can take many times the memory of its source.
      return [{ token, sub: text(sub), live, iat: isTime(iat) ? iat : 0 }];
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
