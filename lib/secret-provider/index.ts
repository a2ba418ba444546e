import type { KeyObject } from 'node:crypto';
import type { Attempt } from '../attempt';
import { DynamicAuthError } from '../errors';
import type { Config } from '../options/config';
import type { Signer } from '../support/rsa';
import { type Fields, isFields } from '../support/values';
import { digestOf, TokenCache } from '../token/cache';
import { checkIssuer, isOurs, whyForeign } from '../token/claims';
import { checkForm, hasOneSpelling, readKeyId } from '../token/decode';
import { type KeySource, staticKey } from './key-source';
import { KeyStore } from './key-store';

/** Gives passport-jwt the key for a token, and remembers the signatures that held. */
export class SecretProvider {
  readonly keys: KeySource;
  private readonly cache: TokenCache | undefined;

  constructor(private readonly config: Config) {
    this.keys = config.publicKey ? staticKey(config.publicKey) : new KeyStore(config.jwks);
    this.cache = config.cacheSize > 0 ? new TokenCache(config.cacheSize) : undefined;
  }

  /** A copy of the claims, if this token's signature has held before and its key is still trusted. */
  recallClaims(attempt: Attempt, token: string): Fields | undefined {
    const { cache } = this;
    if (!cache) return undefined;
    const digest = (attempt.digest = digestOf(token));
    const signer = cache.signerOf(digest);
    if (!signer || this.keys.getAndKeepFresh(signer.kid) !== signer) return undefined;
    return cache.copyOfClaims(digest, token);
  }

  /** Calls `checkSignature` with the key: at once if it is in hand, or else after a fetch. */
  provideKey(attempt: Attempt, token: string, checkSignature: (key: KeyObject) => void): void {
    const use = (signer: Signer) => {
      attempt.pending = { token, signer };
      checkSignature(signer.key);
    };
    const kid = readKeyId(token);
    const signer = this.keys.getAndKeepFresh(kid);
    if (signer) {
      use(signer);
      return;
    }
    // A token of another environment is not worth a fetch, and gets a clearer error than
    // unknown_key.
    checkIssuer(checkForm(token), this.config);
    this.keys
      .waitFor(kid)
      .then(use)
      .catch((error: unknown) => attempt.endWithThrown(error));
  }

  /** For when passport-jwt has found the signature good. Remembers that, and gives the claims. */
  rememberSignature(attempt: Attempt, payload: unknown): Fields {
    const { pending, digest } = attempt;
    if (!pending || !isFields(payload) || !hasOneSpelling(pending.token)) {
      throw this.badSignature(pending?.token ?? '');
    }
    if (digest) this.cache?.remember(digest, pending.signer);
    return payload;
  }

  /** Says why passport-jwt would not take a token. Throws if the reason is the token's form. */
  badSignature(token: string): DynamicAuthError {
    const { config } = this;
    const unverified = checkForm(token);
    let cure = 'It was altered or signed with another key: sign in again.';
    if (config.publicKey) cure = "Check that publicKey is this environment's current key.";
    if (!isOurs(unverified, config)) cure = whyForeign(unverified, config);
    return new DynamicAuthError(
      'invalid_signature',
      `The token's signature does not hold. ${cure}`,
    );
  }
}
