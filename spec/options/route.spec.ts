import { describe, expect, it } from 'vitest';
import { actionsOf, bearer, errorOf, key, strategyWith } from '../helpers/strategy';

const token = key.token({ scope: 'user:basic admin' });

const badScopes = [undefined, '', ' ', [], [''], ['a b'], [5], null, false, {}].flatMap((value) => [
  [{ scope: value }, 'scope'],
  [{ anyScope: value }, 'anyScope'],
]);
const requirements = `scopes Scope scpoe scop anyscope anyScopes any_scope allScopes requiredScopes
  requireScope role roles permissions allowedScopes hasRole rolesAllowed required_permission
  groups adminOnly requireMfa scopesRequired`.split(/\s+/);
const misplaced = [
  'environmentId',
  'customHostname',
  'issuer',
  'audience',
  'accessTokensOnly',
  'clockTolerance',
  'maxTokenAge',
  'cookieName',
  'trustedOrigins',
  'jwtFromRequest',
  'publicKey',
  'jwksUri',
  'jwks',
  'refuseWithError',
];

describe('route options', () => {
  it.each([
    ...badScopes,
    ...misplaced.map((name) => [
      { [name]: false },
      `${name} is not a route option. Give it to new`,
    ]),
    ...requirements.map((name) => [
      { [name]: ['admin'] },
      `"${name}" is not a route option. Use scope (all) or anyScope (any one), or make the check in verify.`,
    ]),
    [{ optional: true, scope: 'admin' }, 'optional cannot be set beside a scope'],
    [{ optional: true, anyScope: ['admin'] }, 'optional cannot be set beside a scope'],
    [{ optional: 'false' }, 'optional must be true or false'],
    [{ optional: null }, 'optional must be true or false'],
    ['admin', 'the route options must be an object'],
    [['admin'], 'the route options must be an object'],
  ])('%j is an error, with or without a token', async (options, start) => {
    for (const request of [bearer(token), { headers: {} }]) {
      const actions = await actionsOf(strategyWith(), request, options);
      expect(actions).toEqual([['error', expect.any(TypeError)]]);
      expect(actions[0][1].message).toContain(`passport-dynamic: ${start}`);
    }
  });

  it('may hold the options of Passport and of other strategies', async () => {
    const options = {
      ...{ scope: 'admin', optional: false, session: false },
      ...Object.fromEntries(
        `assignProperty authInfo failWithError failureFlash failureMessage failureRedirect
        keepSessionInfo passReqToCallback pauseStream successFlash successMessage successRedirect
        successReturnToOrRedirect userProperty defaultStrategy property accessType allowReuse
        badRequestMessage callbackURL connection_scope hostedDomain includeGrantedScopes issuerHint
        loginHint myaudience prompt scopeSeparator state user_scope`
          .split(/\s+/)
          .map((name) => [name, 'x']),
      ),
    };
    expect((await actionsOf(strategyWith(), bearer(token), options))[0][0]).toBe('success');
  });

  it('are read anew for each request', async () => {
    const strategy = strategyWith();
    const options = { scope: ['admin'] };
    expect((await actionsOf(strategy, bearer(token), options))[0][0]).toBe('success');
    options.scope.push('owner');
    expect((await actionsOf(strategy, bearer(token), options))[0][0]).toBe('fail');
  });
});

describe('the options of verifyToken and verifyRequest', () => {
  it.each([
    ...badScopes,
    [{ scopes: 'admin' }, '"scopes" is not an option. Use one of: scope, anyScope'],
    [{ optional: true }, '"optional" is not an option'],
    ['admin', 'the options must be a plain object'],
    [null, 'the options must be a plain object'],
  ])('%j rejects', async (options, start) => {
    const strategy = strategyWith();
    for (const call of [
      () => strategy.verifyToken(token, options),
      () => strategy.verifyRequest(bearer(token), options),
    ]) {
      const error = await errorOf(call());
      expect(error).toBeInstanceOf(TypeError);
      expect(error.message).toContain(`passport-dynamic: ${start}`);
    }
  });
});

it("an unset variable as the strategy's own scope stops the app", () => {
  expect(() => strategyWith({ scope: process.env.UNSET })).toThrow(/scope must be .* it is unset/);
});
