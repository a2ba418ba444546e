// A high-water mark of a user's tokens, which tells whether a cached answer is recent enough for
// one. Linking or unlinking a wallet gives the user a new token, so a token above an answer's
// watermark may come with a change that the answer lacks.
/** The tokens that had been seen when a lookup began, and so were issued before it. */
export interface Watermark {
  /** The latest `iat`. */
  readonly newest: number;
  /**
   * The tokens' values of `verifiedCredentialsHashes`, which tell apart tokens of the same second.
   * The hashes cover credential ids and not addresses, so they cannot prove a wallet.
   */
  readonly hashes: readonly string[];
}

/** More than a user has devices. */
const MAX_HASHES = 32;

/** Whether every token under `other` is under `watermark` too. */
export const covers = (watermark: Watermark, other: Watermark): boolean =>
  other.newest <= watermark.newest && other.hashes.every((hash) => watermark.hashes.includes(hash));

/** Give the latest watermark first, since hashes beyond `MAX_HASHES` are dropped from the end. */
export const mergeWatermarks = (...all: (Watermark | undefined)[]): Watermark => ({
  newest: Math.max(...all.map((watermark) => watermark?.newest ?? 0)),
  hashes: [...new Set(all.flatMap((watermark) => watermark?.hashes ?? []))].slice(0, MAX_HASHES),
});
