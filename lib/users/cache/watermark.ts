/**
 * The tokens that had been seen when a lookup began, and so were issued before it. Linking or
 * unlinking a wallet gives new tokens, so only a token outside these can know of a later change.
 */
export interface Watermark {
  /** The latest `iat`. */
  readonly newest: number;
  /**
   * Each value of `verifiedCredentialsHashes`, which tells apart tokens of the same second. It covers
   * credential ids and not addresses, so it cannot prove a wallet.
   */
  readonly hashes: readonly string[];
}

/** More than a user has devices. */
const MAX_HASHES = 32;

export const covers = (watermark: Watermark, other: Watermark): boolean =>
  other.newest <= watermark.newest && other.hashes.every((hash) => watermark.hashes.includes(hash));

/** Takes the latest first. */
export const mergeWatermarks = (...all: (Watermark | undefined)[]): Watermark => ({
  newest: Math.max(...all.map((watermark) => watermark?.newest ?? 0)),
  hashes: [...new Set(all.flatMap((watermark) => watermark?.hashes ?? []))].slice(0, MAX_HASHES),
});
