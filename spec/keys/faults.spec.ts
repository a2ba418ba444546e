import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { keyEndpoint, serve } from '../support/http';
import {
  advance,
  codeOf,
  errorOf,
  freezeClock,
  key,
  strategyWith,
  watchWarnings,
} from '../support/strategy';
import { createKey } from '../support/tokens';

const MIB = 1024 * 1024;
const SET = JSON.stringify({ keys: [key.jwk] });
const token = key.token({ exp: 4e9 });
const weak = createKey(key.kid, 1024);

const status =
  (code, headers = {}) =>
  (res) =>
    res.writeHead(code, headers).end(SET);
const body = (text) => (res) => res.end(typeof text === 'string' ? text : JSON.stringify(text));
const keepWriting = (chunk, delay) => (res) => {
  const timer = setInterval(() => res.write(chunk), delay);
  res.on('close', () => clearInterval(timer));
};

const TIMEOUT = 500;
const TIMED_OUT = `it timed out after ${TIMEOUT} ms`;
const NOT_JSON = 'its reply is not JSON';
const NO_KEY = 'its reply has no usable key (RS256, 2048 bits or more)';
const TOO_LARGE = 'its reply is larger than 1 MiB';
const BROKEN = 'the connection failed with "';

const FAULTS = [
  ...[400, 401, 403, 500, 502, 503].map((code) => [
    `HTTP ${code}`,
    status(code),
    `it answered HTTP ${code}.`,
  ]),
  [
    'HTTP 404',
    status(404),
    "it answered HTTP 404; check the environment id against Dynamic's dashboard",
  ],
  [
    'HTTP 429',
    status(429, { 'Retry-After': '5' }),
    'it answered HTTP 429, so this address is over its rate limit',
  ],
  ...[301, 302, 307].map((code) => [
    `a ${code} redirect to good keys`,
    (res, req) => (req.url === '/moved' ? res.end(SET) : status(code, { Location: '/moved' })(res)),
    `it answered HTTP ${code}, and redirects are not followed`,
  ]),
  ['HTTP 204', status(204), NOT_JSON],
  ['HTML', body('<html>Sign in to this network</html>'), NOT_JSON],
  ['an empty body', body(''), NOT_JSON],
  ['half of the JSON', body(SET.slice(0, 100)), NOT_JSON],
  ['null', body('null'), NO_KEY],
  ['no keys field', body({}), NO_KEY],
  ['a keys field that is no list', body({ keys: key.jwk }), NO_KEY],
  ['an empty set', body({ keys: [] }), NO_KEY],
  ['only unusable keys', body({ keys: [null, weak.jwk, { ...key.jwk, use: 'enc' }] }), NO_KEY],
  [
    'two keys without a kid',
    body({ keys: [key.jwk, key.jwk].map((jwk) => ({ ...jwk, kid: undefined })) }),
    'its reply has several keys, and none has a kid',
  ],
  ['silence', () => {}, TIMED_OUT],
  ['headers, then silence', (res) => res.flushHeaders(), TIMED_OUT],
  ['a body that stalls', (res) => res.write(SET), TIMED_OUT],
  ['a body that drips', keepWriting(' ', 10), TIMED_OUT],
  ['a reset', (res) => res.socket.resetAndDestroy(), BROKEN],
  [
    'a body that is cut',
    (res) => res.writeHead(200, { 'Content-Length': 9999 }).write(SET, () => res.destroy()),
    BROKEN,
  ],
  ['bytes that are not HTTP', (res) => res.socket.end('SSH-2.0\r\n\r\n'), BROKEN],
  ['broken compression', status(200, { 'Content-Encoding': 'gzip' }), BROKEN],
  ['one byte too many', body(SET.padEnd(MIB + 1)), TOO_LARGE],
  ['an endless body', keepWriting(' '.repeat(MIB / 2), 1), TOO_LARGE],
  [
    'a small body that inflates',
    (res) => res.writeHead(200, { 'Content-Encoding': 'gzip' }).end(gzipSync(SET.padEnd(2 * MIB))),
    TOO_LARGE,
  ],
];

beforeEach(freezeClock);

describe.each(FAULTS)('an endpoint that answers with %s', (_, fault, reason) => {
  async function setUp() {
    const endpoint = await keyEndpoint(key.jwk);
    const onError = vi.fn();
    const jwks = { onError, timeout: reason === TIMED_OUT ? TIMEOUT : 20_000 };
    const strategy = strategyWith({ jwksUri: `${endpoint.uri}?secret=1`, jwks });
    return { endpoint, strategy, onError, verify: () => strategy.verifyToken(token) };
  }

  it('gives a 503 that names the cause on a cold start, then recovers', async () => {
    const { endpoint, verify, onError } = await setUp();
    endpoint.fault = fault;
    const error = await errorOf(verify());
    expect(error).toMatchObject({
      code: 'keys_unavailable',
      status: 503,
      cause: expect.anything(),
    });
    expect(error.message).toContain(`Cannot get the signing keys from ${endpoint.uri}: ${reason}`);
    expect(error.message).toMatch(/\. The token may be good, so try again shortly\.$/);
    expect(onError).toHaveBeenCalledExactlyOnceWith(error);

    endpoint.fault = undefined;
    advance(10_000);
    expect(await codeOf(verify())).toBe('ok');
  });

  it('refuses nobody until maxStale, with keys in hand', async () => {
    const { endpoint, verify, onError } = await setUp();
    await verify();
    endpoint.fault = fault;
    advance(600_000);
    expect(await codeOf(verify())).toBe('ok');
    expect(onError).toHaveBeenCalledOnce();
    advance(86_400_000 - 1);
    expect(await codeOf(verify())).toBe('ok');
    advance(1);
    expect(await codeOf(verify())).toBe('keys_unavailable');
  });
});

describe('a fetch', () => {
  const failure = async (options) => (await errorOf(strategyWith(options).refreshKeys())).message;

  it('names itself, and takes a reply of exactly 1 MiB with a byte-order mark', async () => {
    const endpoint = await keyEndpoint();
    endpoint.fault = body(`\ufeff${SET.padEnd(MIB - 3)}`);
    await strategyWith({ jwksUri: endpoint.uri, jwks: {} }).refreshKeys();
    expect(endpoint.requests).toMatchObject([
      { method: 'GET', headers: { accept: 'application/json', 'user-agent': 'passport-dynamic' } },
    ]);
  });

  it('names a refused connection', async () => {
    const server = createServer();
    const jwksUri = await serve(server);
    await once(server.close(), 'close');
    expect(await failure({ jwksUri, jwks: {} })).toContain(
      'the connection failed with "ECONNREFUSED connect',
    );
  });

  it('hangs up on a reply that it has given up on', async () => {
    const endpoint = await keyEndpoint();
    const closed = vi.fn();
    endpoint.fault = (res) => res.on('close', closed).writeHead(500).write('never ends');
    await failure({ jwksUri: endpoint.uri, jwks: {} });
    await vi.waitFor(() => expect(closed).toHaveBeenCalled());
  });

  it('has a deadline of 5 s, even if jwks.fetch ignores the signal', async () => {
    vi.useFakeTimers();
    const message = failure({ jwks: { fetch: () => new Promise(() => {}) } });
    await vi.advanceTimersByTimeAsync(5000);
    expect(await message).toContain('it timed out after 5000 ms');
  });

  it('stops reading at the deadline, even if jwks.fetch ignores the signal', async () => {
    const cancel = vi.fn();
    let source;
    const stream = new ReadableStream({
      start: (controller) => void (source = controller),
      cancel,
    });
    await failure({ jwks: { timeout: 5, fetch: async () => new Response(stream) } });
    source.enqueue(new Uint8Array(1));
    await vi.waitFor(() => expect(cancel).toHaveBeenCalled());
  });

  it('refuses a redirect that jwks.fetch followed', async () => {
    const moved = await keyEndpoint(key.jwk);
    const jwksUri = await serve((_, res) => res.writeHead(302, { Location: moved.uri }).end());
    expect(await failure({ jwksUri, jwks: { fetch: (url) => fetch(url) } })).toContain(
      'it answered with a redirect',
    );
  });

  it.each([
    [
      'throws',
      () => {
        throw new Error('no proxy');
      },
      '"no proxy"',
    ],
    ['rejects with text', () => Promise.reject('no\nproxy'), '"no\\u000aproxy"'],
    ['rejects with nothing', () => Promise.reject(), 'undefined'],
  ])('fails when jwks.fetch %s', async (_, fetch, detail) => {
    expect(await failure({ jwks: { fetch } })).toContain(`the connection failed with ${detail}`);
  });

  it.each([() => JSON.parse('{'), async () => JSON.parse('{')])(
    'outlives a failing onError (%#)',
    async (onError) => {
      watchWarnings();
      expect(await failure({ jwks: { onError, fetch: async () => new Response('') } })).toContain(
        NOT_JSON,
      );
    },
  );
});
