import { type Fields, isFields, isList, isString, isTime, text, texts } from '../support/values';
import { type DynamicClaims, isIdToken, splitScopes } from '../token/claims';
import { type DynamicWallet, walletsOf } from './wallet';

/** The signed-in user. What the token does not carry is `undefined`. */
export interface DynamicUser {
  provider: 'dynamic';
  /** The user's id at Dynamic (`sub`). Key your own records by it. */
  id: string;
  sessionId: string | undefined;
  environmentId: string;
  tokenType: 'access' | 'id';
  scopes: string[];
  roles: string[] | undefined;
  /** A profile field, which may be unverified. Trust `verifiedEmail` instead. */
  email: string | undefined;
  /**
   * An email address that Dynamic has verified. If the user has several, it is the one that matches
   * `email`, ignoring case, or else the first.
   */
  verifiedEmail: string | undefined;
  /** The user can write it, so never authorize by it. A lookup drops it if over 33 levels deep. */
  metadata: Record<string, unknown> | undefined;
  username: string | undefined;
  alias: string | undefined;
  givenName: string | undefined;
  familyName: string | undefined;
  lists: string[] | undefined;
  verifiedCredentials: Record<string, unknown>[] | undefined;
  verifiedAccount: Record<string, unknown> | undefined;
  /** `undefined` for an access token, which says nothing about wallets. `[]` means none. */
  wallets: DynamicWallet[] | undefined;
  issuedAt: Date | undefined;
  expiresAt: Date;
  claims: DynamicClaims;
}

/**
 * Maps the claims that `verify` is given onto a user. It verifies nothing itself.
 *
 * @example
 * new DynamicStrategy({ environmentId }, (claims) => ({ ...userFromClaims(claims), plan: 'free' }));
 */
export function userFromClaims(claims: DynamicClaims): DynamicUser {
  const { verified_credentials: sent, verified_account: account, metadata, iat } = claims;
  const credentials = isList(sent) ? sent.filter(isFields) : undefined;
  const email = text(claims.email);
  return {
    provider: 'dynamic',
    id: claims.sub,
    sessionId: text(claims.sid),
    environmentId: claims.environment_id,
    tokenType: isIdToken(claims) ? 'id' : 'access',
    scopes: splitScopes(claims.scope),
    roles: texts(claims.roles),
    email,
    verifiedEmail: credentials && verifiedEmailOf(credentials, email),
    metadata: isFields(metadata) ? metadata : undefined,
    username: text(claims.username),
    alias: text(claims.alias),
    givenName: text(claims.given_name),
    familyName: text(claims.family_name),
    lists: texts(claims.lists),
    verifiedCredentials: credentials,
    verifiedAccount: isFields(account) ? account : undefined,
    wallets: credentials && walletsOf(credentials),
    issuedAt: isTime(iat) ? new Date(iat * 1000) : undefined,
    expiresAt: new Date(claims.exp * 1000),
    claims,
  };
}

/** The verified address that matches the profile's, or else the first. */
export function verifiedEmailOf(credentials: Fields[], inProfile = ''): string | undefined {
  const emails: string[] = [];
  for (const { format, email } of credentials) {
    if (format === 'email' && isString(email) && email !== '') emails.push(email);
  }
  if (emails.includes(inProfile)) return inProfile;
  return emails.find((email) => email.toLowerCase() === inProfile.toLowerCase()) ?? emails[0];
}
