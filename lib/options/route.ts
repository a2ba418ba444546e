import { isFields, isString, show } from '../support/values';
import { type ScopeRules, splitScopes } from '../token/claims';
import { badOption, flag, matching, mustBe, oneOrMore, readAll, type Reader, unwrap } from './read';

export interface Route extends ScopeRules {
  readonly optional: boolean;
}

const scopeNames = oneOrMore(
  matching(/^[^\s"]+$/, 'scope names, in a list or in one string with spaces between them'),
);

export const scopes: Reader<string[]> = (value, name) =>
  scopeNames(isString(value) ? splitScopes(unwrap(value)) : value, name);

/** Also matches `scopes`, `anyscope`, `requiredScopes`, and slips such as `scpoe`. */
const LIKE_SCOPE = /^(any|all|required?)?[-_]?[scope]{4,6}$/i;
/** The strategy's options that have a say in who gets in. */
const STRATEGY_ONLY = new Set([
  ...['environmentId', 'customHostname', 'issuer', 'audience', 'accessTokensOnly'],
  ...['clockTolerance', 'maxTokenAge', 'cookieName', 'trustedOrigins', 'jwtFromRequest'],
  ...['publicKey', 'jwksUri', 'jwks', 'refuseWithError'],
]);

/**
 * Passport and the other strategies of a chain read this object too, so an unknown name is refused
 * only where ignoring it would drop a check that the app thinks it has.
 */
export function readRouteOptions(options: unknown = {}): Route {
  if (!isFields(options)) throw mustBe('the route options', 'an object', options);
  for (const name in options) {
    if (name === 'scope' || name === 'anyScope') continue;
    if (LIKE_SCOPE.test(name)) {
      throw badOption(show(name), 'is not a route option. Use scope (all) or anyScope (any one)');
    }
    if (STRATEGY_ONLY.has(name)) {
      throw badOption(name, 'is not a route option. Give it to new DynamicStrategy()');
    }
  }
  const { scope, anyScope, optional = false } = options;
  return {
    scope: scope === undefined ? undefined : scopes(scope, 'scope'),
    anyScope: anyScope === undefined ? undefined : scopes(anyScope, 'anyScope'),
    optional: flag(optional, 'optional'),
  };
}

/** Reads the options of `verifyToken` and `verifyRequest`. Any unknown name is an error here. */
export function readCallOptions(options: unknown = {}): Route {
  const { scope, anyScope } = readAll({ scope: scopes, anyScope: scopes }, options, 'the options');
  return { scope, anyScope, optional: false };
}
