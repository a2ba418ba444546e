// Compiled, never run: the types and calls that the last release's manual and examples show.
import {
  type DynamicAuthErrorCode,
  type DynamicClaims,
  type DynamicLoadedUser,
  type DynamicRouteOptions,
  type DynamicScopeOptions,
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUser,
  type DynamicUserOf,
  DynamicUsers,
  type DynamicWallet,
} from 'passport-dynamic';
import type { DynamicTestIssuer } from 'passport-dynamic/testing';

export type Named = [
  DynamicClaims,
  DynamicRouteOptions,
  DynamicScopeOptions,
  DynamicUserOf<DynamicUser>,
  DynamicWallet,
];

/** Fails if a code is added or removed, as an app's exhaustive switch would. */
export const codes: Record<DynamicAuthErrorCode, number> = {
  missing_token: 401,
  malformed_token: 401,
  invalid_signature: 401,
  unknown_key: 401,
  invalid_issuer: 401,
  invalid_audience: 401,
  token_expired: 401,
  token_not_yet_valid: 401,
  id_token_refused: 401,
  conflicting_tokens: 401,
  authentication_incomplete: 401,
  user_refused: 401,
  insufficient_scope: 403,
  untrusted_origin: 403,
  keys_unavailable: 503,
};

declare const issuer: DynamicTestIssuer;
declare const options: DynamicStrategyOptions;

const users = new DynamicUsers({
  ...issuer.apiOptions,
  apiBaseUrl: 'https://127.0.0.1',
  cacheMaxAge: 1,
  maxStale: 1,
  timeout: 1,
  fetch,
  onError: (error) => error.code satisfies 'user_unavailable',
  store: new Map<string, string>(),
  requireStore: true,
});
const noLookups = new DynamicUsers({ ...issuer.apiOptions, apiToken: false, store: new Map() });

export const strategies: [DynamicStrategy<DynamicLoadedUser>, DynamicStrategy] = [
  new DynamicStrategy({ ...options, jwks: { fetch } }, users.load),
  new DynamicStrategy(issuer.options, noLookups.check),
];
