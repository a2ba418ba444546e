import type { KeyObject } from 'node:crypto';
import type { Attempt } from './attempt';
import { audiencesOf, checkClaims, checkIssuer, isOurs, whyForeign } from './claims';
import { DynamicAuthError } from './errors';
import { bearerToken, cookieToken, refuseAppsMistake, whyUnreadable } from './extractors';
import { type KeySource, type Signer, staticKey } from './keys/source';
import { KeyStore } from './keys/store';
import type { Config } from './options/config';
import { checkOrigin } from './origin';
import { checkScopes } from './scopes';
import { createSignatureCache, digestOf, type SignatureCache } from './signature-cache';
import {
  checkSize,
  createKeyIdReader,
  hasOneSpelling,
  readPayload,
  readSignedPayload,
} from './token';
import { type Fields, isFields, isString, isUnset } from './values';
import { createUserResolver } from './verify';

/** The steps that passport-jwt calls, in its order. Each throws its refusal. */
export class Checks {
  readonly keys: KeySource;
  private readonly signatures: SignatureCache | undefined;
  private readonly readKeyId = createKeyIdReader();
  private readonly resolveUser;

  constructor(readonly config: Config) {
    this.keys = config.publicKey ? staticKey(config.publicKey) : new KeyStore(config.jwks);
    this.signatures = createSignatureCache(config.cacheSize);
    this.resolveUser = createUserResolver(config.verify);
  }

  /** 1. The extractor. */
  findToken(attempt: Attempt): string | null {
    const token = attempt.request ? this.extract(attempt, attempt.request) : attempt.token;
    const isMissing = isString(token) ? isUnset(token) : token === undefined || token === null;
    attempt.token = isMissing ? undefined : token;
    if (isMissing) return null;
    refuseAppsMistake(token, attempt.request ? 'jwtFromRequest gave' : 'verifyToken was given');
    checkSize(token);
    return token;
  }

  /** 2. The secret provider. Given the key, passport-jwt checks the signature. */
  provideKey(attempt: Attempt, token: string, done: (error: null, key: KeyObject) => void): void {
    const digest = this.signatures && digestOf(token);
    const known = digest && this.signatures.get(digest);
    if (known && this.keys.held(known.kid) === known) {
      this.admit(attempt, readSignedPayload(token));
      return;
    }

    const kid = this.readKeyId(token);
    const checkWith = (signer: Signer) => {
      attempt.pending = { token, digest, signer };
      done(null, signer.key);
    };
    const signer = this.keys.held(kid);
    if (signer) {
      checkWith(signer);
      return;
    }
    // A token from elsewhere is not worth a fetch, and deserves a better message.
    checkIssuer(readPayload(token), this.config);
    this.keys
      .obtain(kid)
      .then(checkWith)
      .catch((error: unknown) => {
        attempt.stop(error);
      });
  }

  /** 3. The verify callback, once the signature holds. */
  signatureHolds(attempt: Attempt, payload: unknown): void {
    const { pending } = attempt;
    if (!pending || !isFields(payload) || !hasOneSpelling(pending.token)) {
      this.refuse(attempt);
      return;
    }
    if (pending.digest) this.signatures?.set(pending.digest, pending.signer);
    this.admit(attempt, payload);
  }

  /** Everything but the signature, on every request. */
  private admit(attempt: Attempt, claims: Fields): void {
    const { config } = this;
    checkClaims(claims, config);
    if (attempt.request && attempt.fromCookie && config.trustedOrigins !== '*') {
      checkOrigin(attempt.request, [...audiencesOf(claims), ...config.trustedOrigins]);
    }
    checkScopes(claims.scope, config);
    checkScopes(claims.scope, attempt.route);
    this.resolveUser(attempt, claims);
  }

  /** When passport-jwt itself says no: it was given no token, or the signature does not hold. */
  refuse(attempt: Attempt): void {
    if (isString(attempt.token)) throw this.badSignature(readPayload(attempt.token));
    if (!attempt.route.optional) throw this.missingToken(attempt);
    attempt.end({ kind: 'anonymous' });
  }

  private extract(attempt: Attempt, request: Fields): unknown {
    const { jwtFromRequest, cookieName } = this.config;
    // As in passport-jwt, `req.cookies && req.cookies.jwt` and its like may give any falsy value.
    // eslint-disable-next-line @typescript-eslint/prefer-nullish-coalescing
    if (jwtFromRequest) return jwtFromRequest(request) || undefined;
    const bearer = bearerToken(request);
    if (bearer !== undefined || cookieName === false) return bearer;
    attempt.fromCookie = true;
    return cookieToken(request, cookieName, this.config);
  }

  private missingToken({ request, fromCookie }: Attempt): DynamicAuthError {
    const { jwtFromRequest, cookieName } = this.config;
    let cure = 'Sign in with Dynamic, and send "Authorization: Bearer" with the token';
    if (fromCookie) cure += `, or the ${cookieName} cookie (with credentials: "include")`;
    if (jwtFromRequest) cure = 'Send it where the jwtFromRequest option looks';
    if (request && !jwtFromRequest) cure = whyUnreadable(request) ?? cure;
    if (!request) cure = "Give verifyToken the JWT from Dynamic's SDK";
    return new DynamicAuthError('missing_token', `No token was found. ${cure}.`);
  }

  private badSignature(unverified: Fields): DynamicAuthError {
    const { config } = this;
    let cure = 'It was altered or signed with another key: sign in again.';
    if (config.publicKey) cure = "Check that publicKey is this environment's current key.";
    if (!isOurs(unverified, config)) cure = whyForeign(unverified, config);
    return new DynamicAuthError(
      'invalid_signature',
      `The token's signature does not hold. ${cure}`,
    );
  }
}
