import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { copyJson } from '../support/copy-json';
import type { Signer } from '../support/rsa';
import type { Fields } from '../support/values';
import { decodePayload } from './decode';
import { heapSize } from './heap-size';

/** Room for the claims of 10,000 access tokens, whatever `cacheSize` is. */
const MAX_CLAIM_BYTES = 18_000_000;

/** A token's SHA-256, with one character for each byte: the shortest string that can key a map. */
export const digestOf = (token: string): string => hash('sha256', token, 'binary');

/** An LRU cache from a token's SHA-256 to its signer and claims. It holds no token or signature. */
export class TokenCache {
  private readonly signers: LRUCache<string, Signer>;
  private readonly claims = new LRUCache<string, Fields>({ maxSize: MAX_CLAIM_BYTES });

  constructor(size: number) {
    this.signers = new LRUCache({
      // With `max`, room for every entry would be set aside at once.
      maxSize: size,
      sizeCalculation: () => 1,
      dispose: (_, digest) => this.claims.delete(digest),
    });
  }

  remember(digest: string, signer: Signer): void {
    this.signers.set(digest, signer);
  }

  signerOf(digest: string): Signer | undefined {
    return this.signers.get(digest);
  }

  /** Claims are cached from a token's second use, so a token that comes only once costs no copy. */
  copyOfClaims(digest: string, token: string): Fields {
    let claims = this.claims.get(digest);
    if (!claims) {
      claims = decodePayload(token);
      const size = heapSize(claims);
      if (size === Infinity) return claims;
      this.claims.set(digest, claims, { size });
    }
    return copyJson(claims);
  }
}
