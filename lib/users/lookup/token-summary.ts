// Reduces a token's verified claims to what lookups and the revocation check need.
import { isFields, isString, isTime } from '../../support/values';
import type { DynamicClaims } from '../../token/claims';
import type { Watermark } from '../cache/watermark';

export interface TokenSummary {
  readonly userId: string;
  /** The token's `sid` and `originalSid`, where it has them. */
  readonly sessions: readonly string[];
  /** The token's `iat`, in seconds. */
  readonly issuedAt: number | undefined;
  /** The watermark of this token alone. */
  readonly watermark: Watermark;
}

export function summarize(claims: DynamicClaims): TokenSummary {
  const { iat, sid, originalSid, verifiedCredentialsHashes: hashes } = claims;
  const issuedAt = isTime(iat) ? iat : undefined;
  return {
    userId: claims.sub,
    // A step-up (a second proof of identity) may start a new session, and name the first one too.
    sessions: [sid, originalSid === sid ? undefined : originalSid].filter(isString),
    issuedAt,
    watermark: {
      newest: issuedAt ?? 0,
      hashes: isFields(hashes) ? [JSON.stringify(Object.entries(hashes).sort())] : [],
    },
  };
}
