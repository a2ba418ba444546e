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
  DynamicAuthErrorCode,
  DynamicClaims,
  DynamicRouteOptions,
  DynamicScopeOptions,
  DynamicUserOf<DynamicUser>,
  DynamicWallet,
];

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
