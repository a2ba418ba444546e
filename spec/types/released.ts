// Compiled, never run: the types that programs written against a released main rely on.
import type {
  DynamicAuthErrorCode,
  DynamicClaims,
  DynamicRouteOptions,
  DynamicScopeOptions,
  DynamicStrategyOptions,
  DynamicStrategyOptionsWithRequest,
  DynamicUser,
  DynamicUsers,
  DynamicUsersOptions,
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

/** An app's fixtures, which have every field that was required and no other. */
export const wallet: NonNullable<DynamicUser['wallets']>[number] = {
  id: undefined,
  address: '0x1',
  chain: String('any text'),
  name: undefined,
  provider: String('any text'),
};
declare const claims: DynamicClaims;
export const loaded: Awaited<ReturnType<DynamicUsers['load']>> = {
  provider: 'dynamic',
  id: 'a',
  sessionId: undefined,
  environmentId: 'b',
  tokenType: 'access',
  scopes: [],
  roles: undefined,
  email: undefined,
  username: undefined,
  alias: undefined,
  givenName: undefined,
  familyName: undefined,
  lists: undefined,
  verifiedCredentials: [],
  verifiedAccount: undefined,
  wallets: [wallet],
  issuedAt: undefined,
  expiresAt: new Date(),
  claims,
};
export const fakeIssuer: TestIssuer = {
  environmentId: 'a',
  options: issuer.options,
  accessToken: () => '',
  idToken: () => '',
  rotateKey() {},
  apiOptions: issuer.apiOptions,
  setUser() {},
  revokeSession() {},
  listen: issuer.listen,
};
export const usersOptions: ConstructorParameters<typeof DynamicUsers>[0] = {
  environmentId: 'a',
  apiToken: 'b',
  apiBaseUrl: new URL('https://127.0.0.1'),
  cacheMaxAge: 1,
  maxStale: 1,
  timeout: 1,
  fetch,
  onError: (error) => error.code satisfies 'user_unavailable',
  store: new Map<string, string>(),
};
declare const declared: DynamicUsersOptions;
export const apiTokens: string[] = [usersOptions.apiToken, declared.apiToken];
