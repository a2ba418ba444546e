import { type Fields, isFields, isList, isString, isTime, text, texts } from '../support/values';
import { type DynamicClaims, isIdToken, splitScopes } from '../token/claims';

/** A wallet that the user has proved to own. */
export interface DynamicWallet {
  /** The id of the credential. */
  id: string | undefined;
  /** Exactly as Dynamic sent it: Solana and Bitcoin addresses are case-sensitive. */
  address: string;
  /** Such as `eip155`, `solana` or `bip122`. */
  chain: string | undefined;
  name: string | undefined;
  provider: string | undefined;
}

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
  /** A profile field, which may be unverified. */
  email: string | undefined;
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

export function walletsOf(credentials: Fields[]): DynamicWallet[] {
  const wallets: DynamicWallet[] = [];
  for (const credential of credentials) {
    // Dynamic's own example of a wallet credential has no format.
    const { address, format } = credential;
    if (!isString(address) || (format ?? 'blockchain') !== 'blockchain') continue;
    wallets.push({
      id: text(credential.id),
      address,
      chain: text(credential.chain),
      name: text(credential.wallet_name),
      provider: text(credential.wallet_provider),
    });
  }
  return wallets;
}

/**
 * Maps the claims that `verify` is given onto a user. It verifies nothing itself.
 *
 * @example
 * new DynamicStrategy({ environmentId }, (claims) => ({ ...userFromClaims(claims), plan: 'free' }));
 */
export function userFromClaims(claims: DynamicClaims): DynamicUser {
  const { verified_credentials: sent, verified_account: account, iat } = claims;
  const credentials = isList(sent) ? sent.filter(isFields) : undefined;
  return {
    provider: 'dynamic',
    id: claims.sub,
    sessionId: text(claims.sid),
    environmentId: claims.environment_id,
    tokenType: isIdToken(claims) ? 'id' : 'access',
    scopes: splitScopes(claims.scope),
    roles: texts(claims.roles),
    email: text(claims.email),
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
