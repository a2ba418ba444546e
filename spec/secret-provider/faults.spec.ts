import { beforeEach, describe, expect, it, vi } from 'vitest';
import { body, httpFaults, MIB, NOT_JSON, timeoutFor } from '../helpers/faults';
import { freePort, keyEndpoint, serve } from '../helpers/http';
import {
  advance,
  codeOf,
  errorOf,
  freezeClock,
  key,
  raise,
  strategyWith,
  watchWarnings,
} from '../helpers/strategy';
import { createKey } from '../helpers/tokens';

const SET = JSON.stringify({ keys: [key.jwk] });
const token = key.token({ exp: 4e9 });
const weak = createKey(key.kid, 1024);

const NO_KEY = 'its reply has no usable key (RS256, 2048 bits or more)';

const FAULTS = [
  ...httpFaults(SET),
  [
    'HTTP 404',
    (res) => res.writeHead(404).end(SET),
    "it answered HTTP 404; check the environment id against Dynamic's dashboard",
  ],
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
];

beforeEach(freezeClock);

describe.each(FAULTS)('an endpoint that answers with %s', (_, fault, reason) => {
  async function setUp() {
    const endpoint = await keyEndpoint(key.jwk);
    const onError = vi.fn();
    const jwks = { onError, timeout: timeoutFor(reason) };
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
    const jwksUri = `http://127.0.0.1:${await freePort()}`;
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
    ['throws', () => raise(new Error('no proxy')), '"no proxy"'],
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
