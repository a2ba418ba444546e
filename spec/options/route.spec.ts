import { describe, expect, it } from 'vitest';
import { actionsOf, bearer, errorOf, key, strategyWith } from '../helpers/strategy';

const token = key.token({ scope: 'user:basic admin' });

const badScopes = ['', ' ', [], [''], ['a b'], [5], null, false, {}].flatMap((value) => [
  [{ scope: value }, 'scope'],
  [{ anyScope: value }, 'anyScope'],
]);
const misspelt = [
  'scopes',
  'Scope',
  'scpoe',
  'scop',
  'anyscope',
  'anyScopes',
  'any_scope',
  'allScopes',
  'requiredScopes',
  'requireScope',
];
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
    ...misspelt.map((name) => [{ [name]: 'admin' }, `"${name}" is not a route option. Use scope`]),
    ...misplaced.map((name) => [
      { [name]: false },
      `${name} is not a route option. Give it to new`,
    ]),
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
      scope: undefined,
      session: false,
      state: 'x',
      includeGrantedScopes: true,
      scopeSeparator: ',',
      issuerHint: 'x',
      myaudience: 'x',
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
