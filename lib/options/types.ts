import type { KeyObject } from 'node:crypto';
import type { Request as ExpressRequest } from 'express';
import type { DynamicAuthError } from '../errors';
import type { DynamicClaims } from '../token/claims';

/**
 * Express's `Request`, under a name that an app's declarations can use. TypeScript would otherwise
 * write out its type arguments, which come from packages that pnpm hides from the app. It is an
 * alias, since an interface could not extend it in an app that has no Express types.
 */
export type DynamicRequest = ExpressRequest;

/* eslint-disable @typescript-eslint/no-explicit-any -- no other type fits both ways */
/**
 * The global `fetch`, or another library's. Each library declares its own headers, streams and
 * dispatchers, which TypeScript will not mix, so those members are left unchecked.
 */
export type DynamicFetch = (
  url: string,
  init: {
    [Name in keyof RequestInit]: Name extends 'headers' | 'body' | 'dispatcher'
      ? any
      : RequestInit[Name];
  },
) => Promise<{
  [Name in keyof Response]: Name extends
    'headers' | 'body' | 'blob' | 'bytes' | 'formData' | 'clone'
    ? any
    : Response[Name];
}>;
/* eslint-enable @typescript-eslint/no-explicit-any */

/** How the signing keys (the JWKS) are fetched and cached. Times are in milliseconds. */
export interface DynamicJwksOptions {
  /** How long fetched keys are trusted. Default: 10 minutes. */
  cacheMaxAge?: number | undefined;
  /** How much longer the keys are used while fetches fail. Default: 24 hours. */
  maxStale?: number | undefined;
  /** The least time between fetches for unknown keys, and the longest back-off. Default: 10 s. */
  cooldown?: number | undefined;
  /** The deadline of one fetch, from connect to last byte. Default: 5 s. */
  timeout?: number | undefined;
  /** Used in place of the global `fetch`, for proxies and tests. */
  fetch?: DynamicFetch | undefined;
  /** Called for each failed fetch, so that you can log it. */
  onError?: ((error: DynamicAuthError) => unknown) | undefined;
}

/** The options of `DynamicStrategy`. `Req` is the request type of your framework. */
export interface DynamicStrategyOptions<Req = DynamicRequest> {
  /** The id of your environment, from Dynamic's dashboard. Sandbox and live each have their own. */
  environmentId: string;
  /**
   * Your custom hostname at Dynamic, such as `auth.example.io`, or the SDK's whole `apiBaseUrl`.
   * Tokens that were issued through it are accepted too.
   */
  customHostname?: string | readonly string[] | undefined;
  /** The exact `iss` values to accept, in place of Dynamic's two. Rarely needed. */
  issuer?: string | readonly string[] | undefined;
  /** The origins on which users may have signed in. Default: not checked. */
  audience?: string | readonly string[] | undefined;
  /** Scopes needed on every route, besides `user:basic`. An explicit `undefined` throws. */
  scope?: string | readonly string[];
  /** Accept only access tokens, and refuse the larger ID tokens. Default: `false`. */
  accessTokensOnly?: boolean | undefined;
  /** Seconds that this server's clock may be off, at most 300. Default: 0. */
  clockTolerance?: number | undefined;
  /** Seconds after `iat` at which a token counts as expired, at most 30 days. */
  maxTokenAge?: number | undefined;
  /** The cookie that holds the token. `false` ignores cookies. Default: `DYNAMIC_JWT_TOKEN`. */
  cookieName?: string | false | undefined;
  /**
   * Origins, besides `audience`, whose pages may make requests with the cookie. `'*'` turns this
   * CSRF check off.
   */
  trustedOrigins?: string | readonly string[] | undefined;
  // The hooks are typed as methods, whose parameters TypeScript checks loosely. An app can then
  // annotate `req` with its own type, even under NestJS, whose mixin loses `Req`.
  /**
   * Finds the token in a request, in place of the bearer header and the cookie. A token that it
   * takes from the `Cookie` header still gets the origin check.
   */
  jwtFromRequest?: { call(req: Req): string | null | undefined }['call'] | undefined;
  // A JWK is spelled out, because JsonWebKey has moved between releases of Node's types.
  /** The dashboard's key, in place of the JWKS: PEM, base64 of a PEM, JWK, Buffer or KeyObject. */
  publicKey?:
    | string
    | Uint8Array
    | { kty?: string | undefined }
    | Record<string, unknown>
    | KeyObject
    | undefined;
  /** The keys' URL: HTTPS, or HTTP on loopback. Default: Dynamic's endpoint for the environment. */
  jwksUri?: string | URL | undefined;
  jwks?: DynamicJwksOptions | undefined;
  /** How many verified tokens to remember. `0` turns the cache off. Default: 10,000. */
  cacheSize?: number | undefined;
  /** For `true`, see `DynamicStrategyOptionsWithRequest`. */
  passReqToCallback?: false | undefined;
  /** Pass a 401 or 403 to the framework's error handler, not to Passport. Default: `false`. */
  refuseWithError?: boolean | undefined;
  /** Called for each refusal, for logs and metrics. Under `verifyToken`, `req` is `undefined`. */
  onRefusal?: { call(error: DynamicAuthError, req: Req | undefined): unknown }['call'] | undefined;
}

export interface DynamicStrategyOptionsWithRequest<Req = DynamicRequest> extends Omit<
  DynamicStrategyOptions<Req>,
  'passReqToCallback'
> {
  /** Give `verify` the request first. Under `verifyToken` there is none, and it is `undefined`. */
  passReqToCallback: true;
}

/**
 * The scopes that a token needs. Each takes a list, or a string of names separated by spaces. An
 * explicit `undefined` is an error, so that an unset variable cannot open a route.
 */
export interface DynamicScopeOptions {
  /** The token needs all of these. */
  scope?: string | readonly string[];
  /** The token needs at least one of these. */
  anyScope?: string | readonly string[];
}

/** What `passport.authenticate('dynamic', options)` takes, besides Passport's own options. */
export interface DynamicRouteOptions extends DynamicScopeOptions {
  /** The token needs all of these. Typed as in Passport's own options. */
  scope?: string | string[];
  /** With no token, go on without a user. A bad token is still refused. It takes no scope. */
  optional?: boolean | undefined;
}

/** Ends `verify`: with an error, with a user, or with `false` and a reason. */
export type DynamicVerifyDone = (error: unknown, user?: unknown, info?: unknown) => void;

/* eslint-disable @typescript-eslint/no-invalid-void-type -- a `verify` that calls `done` */
/** The user, or a falsy value for nobody. */
export type DynamicVerifyResult<User> = User | false | null | undefined | 0 | '' | void;

/**
 * Turns verified claims into your user. Declare `claims` alone and return the user, or declare
 * `done` too and call it. A falsy user refuses the request, and so does a thrown `DynamicAuthError`.
 */
export type DynamicVerify<User> = (
  claims: DynamicClaims,
  done: DynamicVerifyDone,
) => DynamicVerifyResult<User> | PromiseLike<DynamicVerifyResult<User>>;

export type DynamicVerifyWithRequest<User, Req = DynamicRequest> = (
  req: Req,
  claims: DynamicClaims,
  done: DynamicVerifyDone,
) => DynamicVerifyResult<User> | PromiseLike<DynamicVerifyResult<User>>;

/**
 * The type of the user that `verify` returns. If `verify` calls `done` instead, it is `unknown`.
 */
export type DynamicUserOf<User> = [Awaited<User>] extends [void]
  ? unknown
  : Exclude<Awaited<User>, false | null | undefined | 0 | ''>;
