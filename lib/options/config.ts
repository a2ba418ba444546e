import type { KeyObject } from 'node:crypto';
import type { DynamicAuthError } from '../errors';
import type { HttpSettings } from '../http/get-json';
import type { ClaimRules, ScopeRules } from '../token/claims';
import * as address from './addresses';
import { publicKey } from './public-key';
import * as read from './read';
import { readScopes, scopes } from './route';
import { readVerify, type Verify } from './verify';

export interface JwksConfig extends HttpSettings {
  readonly uri: string;
  readonly cacheMaxAge: number;
  readonly maxStale: number;
  readonly cooldown: number;
  readonly onError: ((error: DynamicAuthError) => void) | undefined;
}

/** The options, checked and complete. */
export interface Config extends ClaimRules, Pick<ScopeRules, 'scope'> {
  readonly cookieName: string | false;
  /** The origins that may use the cookie, besides each token's own `aud`. */
  readonly trustedOrigins: readonly string[] | '*';
  readonly jwtFromRequest: ((req: unknown) => unknown) | undefined;
  readonly publicKey: KeyObject | undefined;
  readonly jwks: JwksConfig;
  readonly cacheSize: number;
  readonly refuseWithError: boolean;
  readonly onRefusal: ((error: DynamicAuthError, req: unknown) => void) | undefined;
  readonly verify: Verify | undefined;
}

const DYNAMIC_HOSTS = ['app.dynamicauth.com', 'app.dynamic.xyz'];

const JWKS_OPTIONS = {
  cacheMaxAge: read.milliseconds(1),
  maxStale: read.milliseconds(0),
  cooldown: read.milliseconds(0),
  timeout: read.timeout,
  fetch: read.callback<JwksConfig['fetch']>,
  onError: read.hook,
};

const cookieName = read.matching(
  /^(?!false$)[\w!#$%&*+.^|~-]+$/,
  "a cookie's name, or the boolean false to ignore cookies",
);

const OPTIONS = {
  environmentId: address.environmentId,
  customHostname: read.anyNumberOf(address.hostname),
  issuer: read.oneOrMore(read.matching(/^[^\s,*"']+$/, 'an exact "iss" value, or a list of them')),
  audience: read.oneOrMore(address.audience),
  scope: scopes,
  accessTokensOnly: read.flag,
  clockTolerance: read.number('seconds', 0, 300),
  // No token lasts over 30 days, so a larger number is most likely in milliseconds.
  maxTokenAge: read.number('seconds', 1, 30 * 86_400),
  cookieName: (value: unknown, name: string) => value !== false && cookieName(value, name),
  trustedOrigins: address.trustedOrigins,
  jwtFromRequest: read.callback<Config['jwtFromRequest']>,
  publicKey,
  jwksUri: address.secureUrl,
  jwks: (value: unknown, name: string) => read.readAll(JWKS_OPTIONS, value, name, 'jwks.'),
  cacheSize: (value: unknown, name: string) => {
    const size = read.number('entries', 0, 1_000_000)(value, name);
    if (!Number.isInteger(size)) throw read.mustBe(name, 'a whole number', size);
    return size;
  },
  passReqToCallback: read.flag,
  refuseWithError: read.flag,
  onRefusal: read.hook,
};

export function readConfig(options: unknown, verify: unknown): Config {
  const given = read.readAll(OPTIONS, options, 'the options, with an environmentId,');
  const environmentId = address.environmentId(given.environmentId, 'environmentId');
  if (given.publicKey && given.jwksUri) {
    throw read.badOption('publicKey', 'and jwksUri are both set: keep one of them');
  }
  const issuersAt = (hosts: string[]) => hosts.map((host) => `${host}/${environmentId}`);
  const { trustedOrigins = [], customHostname = [] } = given;

  return {
    environmentId,
    issuers: [...(given.issuer ?? issuersAt(DYNAMIC_HOSTS)), ...issuersAt(customHostname)],
    audiences: given.audience,
    scope: readScopes(options, 'scope'),
    accessTokensOnly: given.accessTokensOnly ?? false,
    clockTolerance: given.clockTolerance ?? 0,
    maxTokenAge: given.maxTokenAge,
    cookieName: given.cookieName ?? 'DYNAMIC_JWT_TOKEN',
    trustedOrigins: trustedOrigins === '*' ? '*' : trustedOrigins.concat(given.audience ?? []),
    jwtFromRequest: given.jwtFromRequest,
    publicKey: given.publicKey,
    jwks: {
      uri: given.jwksUri ?? `${address.DYNAMIC_API}/sdk/${environmentId}/.well-known/jwks`,
      cacheMaxAge: 10 * 60_000,
      maxStale: 24 * 3_600_000,
      cooldown: 10_000,
      timeout: 5_000,
      fetch: undefined,
      fetchOption: 'jwks.fetch',
      onError: undefined,
      ...given.jwks,
    },
    cacheSize: given.cacheSize ?? 10_000,
    refuseWithError: given.refuseWithError ?? false,
    onRefusal: given.onRefusal,
    verify: verify === undefined ? undefined : readVerify(verify, given.passReqToCallback ?? false),
  };
}
