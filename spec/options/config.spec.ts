import { DynamicStrategy } from 'passport-dynamic';
import { describe, expect, it, vi } from 'vitest';
import { codeOf, errorOf, key, nextTurn, strategyWith } from '../helpers/strategy';
import { ENV, ORIGIN } from '../helpers/tokens';

function refusal(options, verify = undefined) {
  try {
    new DynamicStrategy(options, verify);
  } catch (error) {
    expect(error).toBeInstanceOf(TypeError);
    return error.message;
  }
  throw new Error('The options were accepted.');
}
const refusalOf = (options) => refusal({ environmentId: ENV, ...options });

describe('a bad option', () => {
  const blank = ['', '  ', '""', 'undefined', 'null', null, 5, {}];
  const notNumbers = ['5', '', NaN, Infinity, -1, null, true];
  const notFlags = ['true', 'false', 1, 0, null];
  const notFunctions = ['f', {}, null, false];
  const notOrigins = [
    'https://*.example.io',
    'https://app.example.io/login',
    'https://app.example.io?a',
    'https://app.example.io#a',
    'https://a.io,https://b.io',
    'https://a.io https://b.io',
    'https://user@a.io',
    'https://:pass@a.io',
    'https://',
    /example/,
    [ORIGIN, undefined],
  ];
  const bad = {
    environmentId: [
      ...blank,
      undefined,
      'a/b',
      '../x',
      'a b',
      `"${ENV}`,
      `${ENV}"`,
      `"${ENV}'`,
      [ENV],
    ],
    customHostname: [
      ...blank,
      [''],
      '*.example.io',
      'a.io,b.io',
      'a.io/api,b.io',
      'a b',
      'ftp://a.io',
      'a.io/https://b',
    ],
    issuer: [...blank, [], [''], new Array(1), 'a,b', 'a b', '*', /x/],
    audience: [...blank, ...notOrigins, [], '*', 'a,b'],
    scope: [...blank, [], [''], ['a b'], [5], '"a" "b"'],
    accessTokensOnly: notFlags,
    clockTolerance: [...notNumbers, 301],
    maxTokenAge: [...notNumbers, 0, '2h', 30 * 86_400 + 1],
    cookieName: [...blank, true, 'false', 'a b', 'a=b', 'a;'],
    trustedOrigins: [
      ...blank,
      ...notOrigins,
      'app.example.io',
      'localhost:3000',
      ['*', ORIGIN],
      true,
    ],
    jwtFromRequest: notFunctions,
    jwksUri: [
      ...blank,
      'keys.example.io',
      'http://keys.example.io',
      'http://localhost.example.io',
      'http://notlocalhost',
      'http://127.0.0.1.example.io',
      'ftp://localhost/keys',
      'https://user:pass@keys.example.io',
      'https://keys.example.io/a b',
      ['https://keys.example.io'],
    ],
    jwks: [null, 'x', [], new Map(), Promise.resolve({})],
    cacheSize: [...notNumbers, 1.5, 1_000_001],
    passReqToCallback: notFlags,
    refuseWithError: notFlags,
    onRefusal: notFunctions,
  };
  const badJwks = {
    cacheMaxAge: [...notNumbers, 0],
    maxStale: notNumbers,
    cooldown: notNumbers,
    timeout: [...notNumbers, 0, 2 ** 31],
    fetch: notFunctions,
    onError: notFunctions,
  };
  const cases = (table) =>
    Object.entries(table).flatMap(([name, values]) => values.map((value) => [name, value]));

  it.each(cases(bad))('%s: %o is refused by name', (name, value) => {
    expect(refusalOf({ [name]: value })).toMatch(
      new RegExp(`^passport-dynamic: ${name} (must be|is|has) \\S`),
    );
  });

  it.each(cases(badJwks))('jwks.%s: %o is refused by name', (name, value) => {
    expect(refusalOf({ jwks: { [name]: value } })).toMatch(
      new RegExp(`jwks.${name} must be (a function|a number of milliseconds)`),
    );
  });

  it.each([
    'audiance',
    'scopes',
    'ignoreExpiration',
    'algorithms',
    'secretOrKey',
    'jsonWebTokenOptions',
    'toString',
  ])('%s is unknown, even when undefined', (name) => {
    expect(refusalOf({ [name]: undefined })).toContain(
      `"${name}" is not an option. Use one of: environmentId, customHostname, issuer, audience,`,
    );
  });

  it.each([
    [
      { environmentId: undefined },
      "environmentId must be the environment id from Dynamic's dashboard (letters, digits, - and _), but it is unset. If it is in a .env file, check that the file is loaded: Node needs --env-file, and Vite and SvelteKit put nothing in process.env. Node also skips a variable after a byte-order mark or a line of only spaces",
    ],
    [
      { clockTolerance: '5' },
      'clockTolerance must be a number of seconds, from 0 to 300 (convert text with Number()), but it is "5"',
    ],
    [
      { maxTokenAge: 3_600_000 },
      'maxTokenAge must be a number of seconds, from 1 to 2592000, but it is 3600000',
    ],
    [{ cacheSize: -1 }, 'cacheSize must be a number of entries, from 0 to 1000000, but it is -1'],
    [{ audience: [] }, 'audience is empty: give it a value, or leave it out'],
    [
      { jwks: { ttl: 1 } },
      '"jwks.ttl" is not an option. Use one of: cacheMaxAge, maxStale, cooldown, timeout, fetch, onError',
    ],
    [
      { publicKey: key.pem, jwksUri: 'https://a.io' },
      'publicKey and jwksUri are both set: keep one of them',
    ],
    [
      { jwksUri: 'https://user:secret@a.io' },
      'jwksUri must be an https:// URL (or http:// on loopback) with no user or password',
    ],
  ])('comes with its cure (%#)', (options, message) => {
    expect(refusalOf(options)).toBe(`passport-dynamic: ${message}.`);
  });

  it.each([undefined, null, ENV, [[]]])('%j is no options object', (options) => {
    expect(refusal(options)).toContain(
      'the options, with an environmentId, must be a plain object',
    );
  });

  it.each(notFunctions)('verify: %j is refused', (verify) => {
    expect(refusal({ environmentId: ENV }, verify)).toContain('verify must be a function');
  });
});

describe('a good option', () => {
  const accepts = async (options, changes = {}) =>
    expect(await codeOf(strategyWith(options).verifyToken(key.token(changes)))).toBe('ok');

  it.each([
    ` ${ENV}\r\n`,
    `"${ENV}"`,
    `' ${ENV} '`,
    `\`${ENV}\``,
    `“${ENV}”`,
    `\ufeff${ENV}`,
    `${ENV}\\n`,
    ENV.toUpperCase(),
  ])('environmentId may be pasted as %j', (environmentId) => accepts({ environmentId }));

  it.each(['My_Env-1', `X${ENV}`, `${ENV}X`])('environmentId %s keeps its case', (id) =>
    accepts({ environmentId: id }, { environment_id: id, iss: `app.dynamic.xyz/${id}` }),
  );

  it.each([
    [' "Auth.Example.IO/" ', 'auth.example.io'],
    ['https://auth.example.io/api/v0', 'auth.example.io'],
    ['HTTPS://auth.example.io:443/api/v0/', 'auth.example.io'],
    ['auth.example.io/api/v0', 'auth.example.io'],
    ['http://localhost:4200', 'localhost:4200'],
  ])('customHostname %j is the host %s', (customHostname, host) =>
    accepts({ customHostname }, { iss: `${host}/${ENV}` }),
  );

  it.each([
    [' "HTTPS://App.Example.io/" ', ORIGIN],
    [`${ORIGIN}:443`, ORIGIN],
    ['http://localhost:5173/', 'http://localhost:5173'],
    ['http://[::1]:5173', 'http://[::1]:5173'],
    ['capacitor://LocalHost', 'capacitor://localhost'],
    ['My-App', 'My-App'],
  ])('audience %j matches %s', (audience, aud) => accepts({ audience }, { aud }));

  it.each([
    { clockTolerance: 0, cacheSize: 0, jwks: { maxStale: 0, cooldown: 0, timeout: 2 ** 31 - 1 } },
    { clockTolerance: 300, accessTokensOnly: false, passReqToCallback: false },
    { customHostname: [], trustedOrigins: [] },
    {
      issuer: undefined,
      audience: undefined,
      jwksUri: undefined,
      jwks: undefined,
    },
  ])('may be %j', (options) => accepts({ publicKey: key.pem, ...options }));

  it.each([
    [undefined, `https://app.dynamicauth.com/api/v0/sdk/${ENV}/.well-known/jwks`],
    [' "https://Keys.example.io/JWKS?a=1" ', 'https://keys.example.io/JWKS?a=1'],
    [new URL('https://keys.example.io/a'), 'https://keys.example.io/a'],
    ['http://localhost:1/a', 'http://localhost:1/a'],
    ['http://127.10.20.30/a', 'http://127.10.20.30/a'],
    ['http://[::1]/a', 'http://[::1]/a'],
  ])('jwksUri %j is fetched as %s, and not before it is needed', async (jwksUri, url) => {
    const fetch = vi.fn(async () => Response.json({ keys: [key.jwk] }));
    const jwks = { fetch, timeout: undefined };
    const strategy = strategyWith({ jwksUri, customHostname: 'auth.example.io', jwks });
    await nextTurn();
    expect(fetch).not.toHaveBeenCalled();
    await strategy.refreshKeys();
    expect(fetch).toHaveBeenCalledExactlyOnceWith(url, expect.anything());
  });

  it('is copied, so that a later change does nothing', async () => {
    const audience = ['https://other.example'];
    const strategy = strategyWith({ audience });
    audience.push(ORIGIN);
    expect((await errorOf(strategy.verifyToken(key.token()))).code).toBe('invalid_audience');
  });
});
