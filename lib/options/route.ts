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

/** An option that is present but `undefined`, as from an unset variable, is an error. */
export const readScopes = (options: unknown, name: 'scope' | 'anyScope') =>
  isFields(options) && name in options ? scopes(options[name], name) : undefined;

/**
 * Names that read like a requirement, such as `roles`, `requireMfa`, `scopes` or the slip `scpoe`.
 * Other strategies' options must not match, such as `scopeSeparator` and `includeGrantedScopes`.
 */
const LIKE_REQUIREMENT =
  /role|permission|privilege|admin|group|requir|allowed|^(any|all|has)?[-_]?[scope]{4,6}$/i;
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
    if (LIKE_REQUIREMENT.test(name)) {
      const cure = 'Use scope (all) or anyScope (any one), or make the check in verify';
      throw badOption(show(name), `is not a route option. ${cure}`);
    }
    if (STRATEGY_ONLY.has(name)) {
      throw badOption(name, 'is not a route option. Give it to new DynamicStrategy()');
    }
  }
  const [scope, anyScope] = [readScopes(options, 'scope'), readScopes(options, 'anyScope')];
  const optional = options.optional !== undefined && flag(options.optional, 'optional');
  if (optional && (scope || anyScope)) {
    throw badOption(
      'optional',
      'cannot be set beside a scope, since anyone could get in by sending no token. ' +
        'Drop optional, or check req.user.scopes in the handler',
    );
  }
  return { scope, anyScope, optional };
}

/** Reads the options of `verifyToken` and `verifyRequest`. Any unknown name is an error here. */
export function readCallOptions(options: unknown = {}): Route {
  readAll({ scope: scopes, anyScope: scopes }, options, 'the options');
  return readRouteOptions(options);
}
