import { isFields, isString, isTime } from '../../support/values';
import type { DynamicClaims } from '../../token/claims';
import type { Watermark } from '../cache/watermark';

/** What a lookup needs of a token's claims. */
export interface TokenSummary {
  readonly userId: string;
  readonly sessions: readonly string[];
  readonly watermark: Watermark;
}

export function summarize(claims: DynamicClaims): TokenSummary {
  const { iat, sid, originalSid, verifiedCredentialsHashes: hashes } = claims;
  return {
    userId: claims.sub,
    // A step-up may give a session a new sid, and then the token names the first one too.
    sessions: [sid, originalSid === sid ? undefined : originalSid].filter(isString),
    watermark: {
      newest: isTime(iat) ? iat : 0,
      hashes: isFields(hashes) ? [JSON.stringify(Object.entries(hashes).sort())] : [],
    },
  };
}
