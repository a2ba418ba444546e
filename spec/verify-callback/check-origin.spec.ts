import { once } from 'node:events';
import { createServer } from 'node:https';
import { describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { serve } from '../helpers/http';
import { codeOf, cookie, errorOf, key, strategyWith } from '../helpers/strategy';
import { tls } from '../helpers/tls';
import { ORIGIN } from '../helpers/tokens';

const token = key.token();
const EVIL = 'https://evil.example';
const REFUSED = 'untrusted_origin';
const crossSite = { origin: EVIL, 'sec-fetch-site': 'cross-site' };

const check = (request, options = {}) => codeOf(strategyWith(options).verifyRequest(request));
const post = (headers, options = {}, sent = token) =>
  check(cookie(sent, 'POST', { host: 'api.example.io', ...headers }), options);

describe('the origin check applies', () => {
  it.each(['POST', 'PUT', 'PATCH', 'DELETE', 'CONNECT', 'post', 'FORGET', 'GETS', null])(
    'to %s',
    async (method) => {
      expect(await check(cookie(token, method, crossSite))).toBe(REFUSED);
    },
  );

  it.each(['GET', 'HEAD', 'OPTIONS', 'get', 'head', 'options'])(
    'to a %s that names its origin, and not to a link',
    async (method) => {
      const from = (origin, site = 'cross-site') =>
        check(cookie(token, method, { origin, 'sec-fetch-site': site }));
      expect([await from(EVIL), await from(EVIL, 'same-site'), await from('null')]).toEqual(
        Array(3).fill(REFUSED),
      );
      expect([await from(undefined), await from(ORIGIN), await from(EVIL, 'same-origin')]).toEqual(
        Array(3).fill('ok'),
      );
    },
  );

  it.each([
    ['websocket', REFUSED],
    ['h2c, WebSocket', REFUSED],
    ['h2c', 'ok'],
  ])('to a GET that upgrades to %s: %s', async (upgrade, expected) => {
    const headers = { 'sec-fetch-site': 'cross-site', upgrade };
    expect(await check(cookie(token, 'GET', headers))).toBe(expected);
  });

  it('to a cookie beside "Bearer null", but not to a bearer token', async () => {
    expect(await post({ ...crossSite, authorization: 'Bearer null' })).toBe(REFUSED);
    expect(await post({ ...crossSite, authorization: `Bearer ${token}` })).toBe('ok');
  });

  it.each([
    ['as it is', `jwt=${token}`],
    ['signed', `jwt=s%3A${token}.signature`],
    ['inside JSON', `session=${encodeURIComponent(JSON.stringify({ token }))}`],
    ['split in two', `claims=${token.replace(/\.(?=[^.]*$)/, '; signature=')}`],
  ])('to a cookie that jwtFromRequest read, %s', async (_, cookie) => {
    const options = { jwtFromRequest: () => token, cookieName: false };
    expect(await post({ ...crossSite, cookie }, options)).toBe(REFUSED);
    expect(await post({ ...crossSite, cookie, authorization: 'Bearer x' }, options)).toBe(REFUSED);
    expect(await post({ origin: ORIGIN, cookie }, options)).toBe('ok');
  });

  it('not to a token that jwtFromRequest found elsewhere', async () => {
    const options = { jwtFromRequest: () => token };
    expect(await post({ ...crossSite, cookie: 'theme=dark' }, options)).toBe('ok');
    expect(await post({ ...crossSite, authorization: `JWT ${token}` }, options)).toBe('ok');
  });

  it("not with trustedOrigins: '*'", async () => {
    expect(await post(crossSite, { trustedOrigins: '*' })).toBe('ok');
    expect(await post(crossSite, { trustedOrigins: ['*'], audience: ORIGIN })).toBe('ok');
  });

  it('after the claims, and before scopes', async () => {
    expect(await post(crossSite, {}, key.token({ exp: 1 }))).toBe('token_expired');
    expect(await post(crossSite, { scope: 'admin' })).toBe(REFUSED);
  });
});

describe('a POST with the cookie', () => {
  it.each([
    [ORIGIN, 'cross-site', 'ok'],
    [ORIGIN, undefined, 'ok'],
    [`${ORIGIN}.evil.example`, undefined, REFUSED],
    ['https://app.example', undefined, REFUSED],
    ['http://app.example.io', 'cross-site', REFUSED],
    ['https://blog.example.io', 'same-site', REFUSED],
    [EVIL, 'same-origin', 'ok'],
    [undefined, 'none', 'ok'],
    [undefined, 'cross-site', REFUSED],
    [undefined, '', REFUSED],
    [undefined, undefined, 'ok'],
    [EVIL, undefined, REFUSED],
    ['', undefined, REFUSED],
    ['https://api.example.io', undefined, 'ok'],
    ['http://api.example.io', undefined, 'ok'],
    ['http://api.example.io', 'cross-site', REFUSED],
    ['https://api.example.io:8443', undefined, REFUSED],
    ['https://api.example.io@evil.example', undefined, REFUSED],
    ['null', undefined, REFUSED],
    ['null', 'cross-site', REFUSED],
    ['null', 'same-origin', 'ok'],
  ])('from Origin %j with Sec-Fetch-Site %j: %s', async (origin, site, expected) => {
    expect(await post({ origin, 'sec-fetch-site': site })).toBe(expected);
  });

  it('may come from audience, trustedOrigins, or any aud of the token', async () => {
    const from = { origin: 'https://b.example', 'sec-fetch-site': 'cross-site' };
    expect(await post(from, { audience: [ORIGIN, 'https://b.example'] })).toBe('ok');
    expect(await post(from, { trustedOrigins: ' "https://B.example/" ' })).toBe('ok');
    expect(await post(from, {}, key.token({ aud: [ORIGIN, 'https://b.example'] }))).toBe('ok');
    expect(await post(from, { trustedOrigins: ['https://c.example'] })).toBe(REFUSED);
    expect(await post(from, {}, key.token({ aud: undefined }))).toBe(REFUSED);
  });

  it('is not trusted for an opaque origin that is its own aud', async () => {
    expect(await post({ origin: 'null', host: 'null' }, {}, key.token({ aud: 'null' }))).toBe(
      REFUSED,
    );
  });

  it.each([
    [{ host: 'API.example.io:443' }, 'https://api.example.io', 'ok'],
    [{ host: '[::1]:3000' }, 'http://[::1]:3000', 'ok'],
    [{ host: undefined, ':authority': 'h2.example' }, 'https://h2.example', 'ok'],
    [{ host: undefined }, 'https://undefined', REFUSED],
    [{ host: 'not a host' }, EVIL, REFUSED],
    [{ 'x-forwarded-host': 'evil.example' }, EVIL, REFUSED],
  ])('to %j from %s: %s', async (headers, origin, expected) => {
    expect(await post({ ...headers, origin })).toBe(expected);
  });

  it('has its own host in the URL of a Fetch Request', async () => {
    const from = (origin) =>
      new Request('https://api.example.io/a', cookie(token, 'POST', { origin }));
    expect(await check(from('https://api.example.io'))).toBe('ok');
    expect(await check(from(EVIL))).toBe(REFUSED);
  });

  it('is told the cure', async () => {
    const error = await errorOf(strategyWith().verifyRequest(cookie(token, 'POST', crossSite)));
    expect(error.message).toBe(
      `The cookie came with a request from another origin ("${EVIL}"). If that origin is yours, add it to trustedOrigins, or have it send a bearer token.`,
    );
  });
});

describe('a request that came over TLS', () => {
  const from = (origin, headers = {}) =>
    cookie(token, 'POST', { host: 'api.example.io', origin, ...headers });

  it.each([
    ['its socket', (origin) => ({ ...from(origin), socket: { encrypted: true } })],
    ['its URL', (origin) => new Request('https://api.example.io/', from(origin))],
    ['a proxy', (origin) => from(origin, { 'x-forwarded-proto': 'https, http' })],
  ])('by %s does not trust the http:// page of its own host', async (_, request) => {
    expect(await check(request('http://api.example.io'))).toBe(REFUSED);
    expect(await check(request('https://api.example.io'))).toBe('ok');
  });

  it('is told from one that did not', async () => {
    const plain = from('http://api.example.io', { 'x-forwarded-proto': 'http' });
    expect(await check({ ...plain, socket: {}, url: 'http://api.example.io/' })).toBe('ok');
  });

  it.each([
    ['http', REFUSED],
    ['https', 'ok'],
  ])('and opens a WebSocket from its own %s:// page is %s', async (scheme, expected) => {
    const server = createServer(tls);
    const { host } = new URL(await serve(server));
    const options = { ca: tls.cert, origin: `${scheme}://${host}`, headers: cookie(token).headers };
    new WebSocket(`wss://${host}`, options).on('error', () => {});
    const [request, socket] = await once(server, 'upgrade');
    expect(await check(request)).toBe(expected);
    socket.destroy();
  });
});

describe('a refusal gives a cure that can be followed', () => {
  const messageOf = async (request) =>
    (await errorOf(strategyWith().verifyRequest(request))).message;

  it('for a request with no method', async () => {
    const { headers } = cookie(token, 'GET', { 'sec-fetch-site': 'cross-site' });
    expect(await messageOf({ headers })).toBe(
      'The cookie came from another site, on a request object with no "method", which is checked as a POST. Give verifyRequest the whole request, or { method, headers }.',
    );
  });

  it.each([
    [undefined, 'undefined'],
    ['null', '"null"'],
    ['file://', '"file://"'],
  ])('for the origin %j', async (origin, shown) => {
    expect(await messageOf(cookie(token, 'POST', { ...crossSite, origin }))).toBe(
      `The cookie came from another site, which gave no origin (Origin is ${shown}), as after a redirect or from a sandboxed frame. Have it send a bearer token.`,
    );
  });
});
