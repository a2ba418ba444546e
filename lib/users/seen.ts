import { type Fields, isFields, isTime } from '../support/values';

/**
 * The tokens that had been seen when a lookup began, and so were issued before it. Linking or
 * unlinking a wallet gives new tokens, so only a token outside these can know of a later change.
 */
export interface Seen {
  /** The latest `iat`. */
  readonly newest: number;
  /** Each value of `verifiedCredentialsHashes`, which tells apart tokens of the same second. */
  readonly hashes: readonly string[];
}

/** More than a user has devices. */
const MAX_HASHES = 32;

export function seenIn({ iat, verifiedCredentialsHashes: hashes }: Fields): Seen {
  return {
    newest: isTime(iat) ? iat : 0,
    hashes: isFields(hashes) ? [JSON.stringify(Object.entries(hashes).sort())] : [],
  };
}

export const covers = (seen: Seen, token: Seen): boolean =>
  token.newest <= seen.newest && token.hashes.every((hash) => seen.hashes.includes(hash));

export const merge = (later: Seen, earlier: Seen = later): Seen => ({
  newest: Math.max(later.newest, earlier.newest),
  hashes: [...new Set([...later.hashes, ...earlier.hashes])].slice(0, MAX_HASHES),
});
