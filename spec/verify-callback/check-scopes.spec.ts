import { describe, expect, it } from 'vitest';
import { codeOf, errorOf, key, strategyWith } from '../helpers/strategy';

const verify = (scope, route = {}, options = {}) =>
  strategyWith(options).verifyToken(key.token({ scope }), route);

describe('an unfinished sign-in', () => {
  const explains = (found, step) => ({
    code: 'authentication_incomplete',
    message: `Sign-in is not finished: the token ${found}. Have the user ${step} in Dynamic's client, then send the new token.`,
  });

  it.each([undefined, '', 'admin', 'user:basics', 'USER:BASIC', 'user:basic,a', [['user:basic']]])(
    'is a token whose scope is %j',
    async (scope) => {
      expect(await errorOf(verify(scope))).toMatchObject(
        explains('lacks the scope "user:basic"', 'complete every step'),
      );
    },
  );

  it.each([
    ['requiresAdditionalAuth', 'pass multi-factor authentication (MFA)'],
    ['userDataForm', 'fill in the required profile fields'],
    ['device:register', 'register this device'],
  ])('is a token with %s, whatever else it has and the app asks for', async (scope, step) => {
    const expected = explains(`has the scope "${scope}"`, step);
    expect(await errorOf(verify(scope))).toMatchObject(expected);
    expect(await errorOf(verify(`user:basic\t${scope}`, { scope }, { scope }))).toMatchObject(
      expected,
    );
  });

  it('is not mended by a "scopes" claim', async () => {
    const token = key.token({ scope: undefined, scopes: ['user:basic'] });
    expect(await codeOf(strategyWith().verifyToken(token))).toBe('authentication_incomplete');
  });
});

describe('required scopes', () => {
  it.each([
    [{ scope: 'a' }, {}, 'ok'],
    [{ scope: 'a b' }, {}, 'ok'],
    [{ scope: ['a', 'b'] }, {}, 'ok'],
    [{ scope: 'a c' }, {}, 'insufficient_scope'],
    [{ scope: 'user' }, {}, 'insufficient_scope'],
    [{ anyScope: 'c b' }, {}, 'ok'],
    [{ anyScope: ['c', 'd'] }, {}, 'insufficient_scope'],
    [{ scope: 'a', anyScope: 'c' }, {}, 'insufficient_scope'],
    [{ scope: 'c', anyScope: 'a' }, {}, 'insufficient_scope'],
    [{}, { scope: ' "a b" ' }, 'ok'],
    [{}, { scope: ['a', 'c'] }, 'insufficient_scope'],
    [{ scope: 'a' }, { scope: 'c' }, 'insufficient_scope'],
    [{ scope: 'c' }, { scope: 'a' }, 'insufficient_scope'],
  ])('%j on the route and %j on the strategy give %s', async (route, options, expected) => {
    expect(await codeOf(verify(' a\n user:basic  b', route, options))).toBe(expected);
  });

  it.each([
    [{ scope: 'a c d' }, 'lacks the scope "c", "d"'],
    [{ anyScope: 'c d' }, 'needs one of the scopes "c", "d"'],
  ])('are named when %j is not met', async (route, found) => {
    expect((await errorOf(verify('user:basic a', route))).message).toBe(
      `The token ${found}. Grant it with a gate or an access list in Dynamic's dashboard, then have the user sign in again.`,
    );
  });
});
