// Compiled, never run: the types that programs written against a released main rely on.
import type {
  DynamicAuthErrorCode,
  DynamicClaims,
  DynamicRouteOptions,
  DynamicScopeOptions,
  DynamicStrategyOptions,
  DynamicStrategyOptionsWithRequest,
  DynamicUser,
} from 'passport-dynamic';
import type { TestIssuer } from 'passport-dynamic/testing';

export type Exported = [
  DynamicClaims,
  DynamicRouteOptions,
  DynamicScopeOptions,
  DynamicStrategyOptionsWithRequest,
  DynamicUser,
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

type Fetch = (url: string, init: RequestInit) => Promise<Response>;
declare const typed: Fetch;
declare const issuer: TestIssuer;
declare const options: DynamicStrategyOptions;

export const given: DynamicStrategyOptions['jwks'][] = [
  { fetch },
  { fetch: typed },
  {
    fetch(url, init) {
      init.headers = new Headers(init.headers);
      return fetch(url, { ...init, method: init.method ?? 'GET' });
    },
  },
  // @ts-expect-error -- it must give a Response
  { fetch: async () => ({ keys: [] }) },
];
export const readBack: (Fetch | undefined)[] = [options.jwks?.fetch, issuer.options.jwks.fetch];
