import type { Attempt } from '../attempt';
import type { Config } from '../options/config';
import type { Fields } from '../support/values';
import { audiencesOf } from '../token/claims';
import { checkClaims } from './check-claims';
import { checkOrigin } from './check-origin';
import { checkScopes } from './check-scopes';
import { createUserResolver } from './resolve-user';

/** Every check but the signature's, then the user. It runs for each request, cached or not. */
export function createVerifyCallback(config: Config) {
  const resolveUser = createUserResolver(config.verify);
  const { trustedOrigins } = config;

  return (attempt: Attempt, claims: Fields): void => {
    checkClaims(claims, config);
    if (attempt.request && attempt.hasCookieToken && trustedOrigins !== '*') {
      checkOrigin(attempt.request, [...audiencesOf(claims), ...trustedOrigins]);
    }
    checkScopes(claims.scope, config);
    checkScopes(claims.scope, attempt.route);
    resolveUser(attempt, claims);
  };
}
