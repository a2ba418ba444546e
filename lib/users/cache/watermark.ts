import { isFields, isString, isTime } from '../../support/values';
import type { DynamicClaims } from '../../token/claims';

/**
 * The tokens that had been seen when a lookup began, and so were issued before it. Linking or
 * unlinking a wallet gives new tokens, so only a token outside these can know of a later change.
 */
export interface Seen {
  /** The latest `iat`. */
  readonly newest: number;
  /**
   * Each value of `verifiedCredentialsHashes`, which tells apart tokens of the same second. It covers
   * credential ids and not addresses, so it cannot prove a wallet.
   */
  readonly hashes: readonly string[];
}

/** What a lookup needs of a token's claims. */
export interface Token {
  readonly userId: string;
  readonly sessions: readonly string[];
  readonly seen: Seen;
}

/** More than a user has devices. */
const MAX_HASHES = 32;

export function tokenOf(claims: DynamicClaims): Token {
  const { iat, sid, originalSid, verifiedCredentialsHashes: hashes } = claims;
  return {
    userId: claims.sub,
    // A step-up may give a session a new sid, and then the token names the first one too.
    sessions: [sid, originalSid === sid ? undefined : originalSid].filter(isString),
    seen: {
      newest: isTime(iat) ? iat : 0,
      hashes: isFields(hashes) ? [JSON.stringify(Object.entries(hashes).sort())] : [],
    },
  };
}

export const covers = (seen: Seen, token: Seen): boolean =>
  token.newest <= seen.newest && token.hashes.every((hash) => seen.hashes.includes(hash));

/** Takes the latest first. */
export const together = (...all: (Seen | undefined)[]): Seen => ({
  newest: Math.max(...all.map((seen) => seen?.newest ?? 0)),
  hashes: [...new Set(all.flatMap((seen) => seen?.hashes ?? []))].slice(0, MAX_HASHES),
});
