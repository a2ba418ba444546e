import { ExtractJwt } from 'passport-jwt';
import { describe, expect, it, vi } from 'vitest';
import { codeOf, cookie, errorOf, key, raise, strategyWith } from '../helpers/strategy';
import { claims, createKey, encode, FOREIGN, now } from '../helpers/tokens';

const one = key.token({ sub: 'one' });
const two = key.token({ sub: 'two' });
const NAME = 'DYNAMIC_JWT_TOKEN';

/** The user's id, or the refusal's code. */
const whoIs = (request, options = {}) =>
  strategyWith(options)
    .verifyRequest(request)
    .then(
      (user) => user.id,
      (error) => error.code,
    );
const who = (headers, options = {}) => whoIs({ method: 'GET', headers }, options);

describe('the bearer token', () => {
  it.each([
    ['the usual header', { authorization: `Bearer ${one}` }],
    ['a scheme in any case', { authorization: `bEARER ${one}` }],
    ['a header name in any case', { Accept: '*/*', Authorization: `Bearer ${one}` }],
    ['extra white space', { authorization: `  Bearer \t ${one} ` }],
    ['a list of one', { authorization: [`Bearer ${one}`] }],
    ['a request with a header named get', { get: 'x', authorization: `Bearer ${one}` }],
  ])('is read from %s', async (_, headers) => {
    expect(await who(headers)).toBe('one');
  });

  it.each([
    'Bearer null',
    'Bearer undefined',
    'Bearer ',
    'Bearer',
    '',
    'Basic YTpi',
    one,
    `Bearer${one}`,
    `NotBearer ${one}`,
    5,
  ])('counts as none, and does not hide the cookie (%#)', async (authorization) => {
    expect(await who({ authorization })).toBe('missing_token');
    expect(await who({ authorization, cookie: `${NAME}=${two}` })).toBe('two');
  });

  it('decides alone when there is one', async () => {
    expect(await who({ authorization: `Bearer ${one}`, cookie: `${NAME}=${two}` })).toBe('one');
    expect(await who({ authorization: 'Bearer x', cookie: `${NAME}=${two}` })).toBe(
      'malformed_token',
    );
  });

  it('is refused when there are two, or words after it', async () => {
    expect(await who({ authorization: [`Bearer ${one}`, `Bearer ${two}`] })).toBe(
      'malformed_token',
    );
    expect(await who({ authorization: `Bearer ${one} more` })).toBe('malformed_token');
  });
});

it.each([
  [`Bearer ${one}, Bearer ${one}`, 'malformed_token', ''],
  [`Bearer ${one},Basic YTpi`, 'malformed_token', ''],
  [`Basic YTpi, Bearer ${one}`, 'missing_token', 'No token was found. '],
  [`Basic YTpi,bearer ${one}`, 'missing_token', 'No token was found. '],
])('names Authorization headers that were joined (%#)', async (authorization, code, start) => {
  expect(await errorOf(strategyWith().verifyRequest({ headers: { authorization } }))).toMatchObject(
    {
      code,
      message: `${start}The Authorization header has a comma, as when a proxy joins two such headers. Have the client and the proxy send one between them.`,
    },
  );
});

describe('the cookie', () => {
  it.each([
    ['alone', `${NAME}=${one}`],
    ['among others', `a=1; ${NAME}=${one};b=2`],
    ['in quotes', `${NAME}="${one}"`],
    ['with spaces', `a=1;  ${NAME} = ${one} ; b=2`],
    ['beside broken ones', `%E0%A4%A; =; a="; ;;${NAME}; ${NAME}x; b=%; ${NAME}=${one}`],
    ['beside a cleared one', `${NAME}=; ${NAME}=${one}`],
    ['in a list of headers', ['a=1', `${NAME}=${one}`, 'b=2']],
  ])('is read %s', async (_, header) => {
    expect(await who({ cookie: header })).toBe('one');
  });

  it.each([
    `X${NAME}=${one}`,
    `${NAME}X=${one}`,
    `${NAME}X`,
    `${NAME.toLowerCase()}=${one}`,
    `a=${NAME}=${one}`,
    `${NAME}=`,
    `${NAME}=""`,
    `${NAME}=null`,
  ])('is not found in other text (%#)', async (header) => {
    expect(await who({ cookie: header })).toBe('missing_token');
  });

  it('is not unwrapped from one quote', async () => {
    expect(await who({ cookie: `${NAME}="${one}x` })).toBe('malformed_token');
    expect(await who({ cookie: `${NAME}=x${one}"` })).toBe('malformed_token');
  });

  it('takes its name from cookieName, or is ignored', async () => {
    const headers = { cookie: `${NAME}=${one}; __Host-jwt=${two}; false=${two}` };
    expect(await who(headers, { cookieName: ' "__Host-jwt" ' })).toBe('two');
    expect(await who(headers, { cookieName: false })).toBe('missing_token');
    expect(await who({ authorization: `Bearer ${one}` }, { cookieName: false })).toBe('one');
  });
});

describe('several cookies of the name', () => {
  const session = (sid, changes = {}) => key.token({ sid, ...changes });
  const chosen = (tokens, options = {}) =>
    strategyWith(options).verifyRequest(cookie(tokens.join(`; ${NAME}=`)));
  const old = now() - 100;

  it.each([
    ['the newest', session('wanted'), session('older', { iat: old })],
    ['one with iat over one without', session('wanted'), session('none', { iat: undefined })],
    [
      'ours over a newer foreign one',
      session('wanted', { iat: old }),
      session('x', { ...FOREIGN, sub: 'x' }),
    ],
    ['a token over junk', session('wanted'), 'junk'.repeat(100)],
    [
      'a token over one too short to be signed',
      session('wanted'),
      `a.${encode(claims({ sub: 'x' }))}.`.padEnd(342, 'a'),
    ],
    [
      "a live one over another user's expired one",
      session('wanted'),
      session('x', { sub: 'x', iat: old, exp: old }),
    ],
    [
      'a live one over a newer expired one',
      session('wanted', { iat: old }),
      session('x', { exp: old }),
    ],
    [
      'a live one over one with an odd exp',
      session('wanted', { iat: old }),
      session('x', { exp: 'never' }),
    ],
  ])('gives %s, in either order', async (_, wanted, other) => {
    expect((await chosen([wanted, other])).sessionId).toBe('wanted');
    expect((await chosen([other, wanted])).sessionId).toBe('wanted');
  });

  it('refuses live ones for different users', async () => {
    expect(await errorOf(chosen([one, one, two]))).toMatchObject({
      code: 'conflicting_tokens',
      message: `The request has ${NAME} cookies for different users. Clear the cookies of this site and its parent domain, then sign in again.`,
    });
  });

  it('counts a cookie within clockTolerance as live', async () => {
    const tokens = [one, key.token({ sub: 'two', exp: old })];
    expect(await codeOf(chosen(tokens, { clockTolerance: 300 }))).toBe('conflicting_tokens');
  });

  it('gives the most telling refusal when none is good', async () => {
    const foreign = session('x', FOREIGN);
    expect(await codeOf(chosen([foreign, session('x', { exp: old })]))).toBe('token_expired');
    expect(await codeOf(chosen(['', 'junk']))).toBe('malformed_token');
    expect(await codeOf(chosen([foreign, 'junk']))).toBe('invalid_issuer');
  });

  it('parses none that is too long to be a token', async () => {
    const huge = session('x', { sub: 'x', padding: 'x'.repeat(50_000) });
    const parse = vi.spyOn(JSON, 'parse');
    expect((await chosen([huge, session('wanted')])).sessionId).toBe('wanted');
    expect((await errorOf(chosen([huge, huge]))).message).toContain('over 64 KiB');
    expect(parse.mock.calls.filter(([text]) => text.includes('padding'))).toHaveLength(0);
  });

  it('verifies the one that it chose', async () => {
    const forged = createKey(key.kid).token();
    expect(await codeOf(chosen([session('x', { iat: old }), forged]))).toBe('invalid_signature');
  });
});

describe('the request', () => {
  it('may be a Fetch Request', async () => {
    const request = (headers) => new Request('https://api.example.io/', { headers });
    expect(await whoIs(request({ Authorization: `Bearer ${one}` }))).toBe('one');
    expect(await whoIs(request({ Cookie: `a=1; ${NAME}=${two}` }))).toBe('two');
    expect(await whoIs(request({}))).toBe('missing_token');
  });

  it.each([{}, { headers: null }, { headers: 'x' }])('may be made up: %j', async (request) => {
    expect(await whoIs(request)).toBe('missing_token');
  });

  it.each([
    ['the headers alone', { authorization: `Bearer ${one}` }],
    ['a Headers object', new Headers({ authorization: `Bearer ${one}` })],
    ["Hono's wrapper", { raw: new Request('http://127.0.0.1'), header: () => one }],
    ['headers that were not awaited', { headers: Promise.resolve({}) }],
  ])('is said to have no headers when it is %s', async (_, request) => {
    expect(await errorOf(strategyWith().verifyRequest(request))).toMatchObject({
      code: 'missing_token',
      message:
        'No token was found. The request object has no headers. Give verifyRequest a Node request, a Fetch Request (c.req.raw in Hono), or { method, headers }.',
    });
  });

  it('is not searched beyond its headers', async () => {
    const fields = { access_token: one, token: one, [NAME]: one };
    const request = {
      headers: {},
      url: `/?access_token=${one}`,
      query: fields,
      body: fields,
      cookies: fields,
    };
    expect(await whoIs(request)).toBe('missing_token');
  });

  it.each([
    [
      {},
      `Sign in with Dynamic, and send "Authorization: Bearer" with the token, or the ${NAME} cookie (with credentials: "include")`,
    ],
    [
      { cookieName: false },
      'Sign in with Dynamic, and send "Authorization: Bearer" with the token',
    ],
    [{ jwtFromRequest: () => null }, 'Send it where the jwtFromRequest option looks'],
  ])('without a token is told where one goes (%#)', async (options, cure) => {
    const error = await errorOf(strategyWith(options).verifyRequest({ headers: {} }));
    expect(error.message).toBe(`No token was found. ${cure}.`);
  });
});

describe('jwtFromRequest', () => {
  const options = { jwtFromRequest: ExtractJwt.fromHeader('x-token') };

  it('replaces both extractors', async () => {
    const usual = { authorization: `Bearer ${one}`, cookie: `${NAME}=${one}` };
    expect(await who({ ...usual, 'x-token': two }, options)).toBe('two');
    expect(await who(usual, options)).toBe('missing_token');
  });

  it('is not asked by verifyToken', async () => {
    expect((await strategyWith(options).verifyToken(one)).id).toBe('one');
  });

  it('may give anything', async () => {
    expect(await who({}, { jwtFromRequest: () => false })).toBe('missing_token');
    expect(await who({}, { jwtFromRequest: () => [one] })).toBe('malformed_token');
  });

  const PROMISE = 'a promise, not a token. Await it first, and pass it to verifyToken.';

  it.each([
    [async () => one, PROMISE],
    [() => Promise.reject(new Error('unhandled')), PROMISE],
    [ExtractJwt.fromAuthHeaderAsBearerToken, 'a function, not a token. Call that function.'],
  ])("gives the app's mistake as a TypeError, as verifyToken does (%#)", async (give, what) => {
    await expect(strategyWith({ jwtFromRequest: give }).verifyRequest({})).rejects.toStrictEqual(
      new TypeError(`passport-dynamic: jwtFromRequest gave ${what}`),
    );
    await expect(strategyWith().verifyToken(give())).rejects.toStrictEqual(
      new TypeError(`passport-dynamic: verifyToken was given ${what}`),
    );
  });

  it('has its own throw reported as an error', async () => {
    const bug = new Error('bug');
    const jwtFromRequest = () => raise(bug);
    await expect(strategyWith({ jwtFromRequest }).verifyRequest({})).rejects.toBe(bug);
  });
});
