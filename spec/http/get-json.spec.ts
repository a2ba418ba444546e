import { Readable } from 'node:stream';
import { DynamicStrategy } from 'passport-dynamic';
import sinon from 'sinon';
import { fetch as undiciFetch } from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { keyEndpoint } from '../helpers/http';
import { issuer, member } from '../helpers/issuer';
import { codeOf, errorOf, key, strategyWith } from '../helpers/strategy';

const set = { keys: [key.jwk] };
const text = JSON.stringify(set);
const NO_STREAM = 'fetch gave a reply whose body is not a stream. A mock can give Response.json()';
const failure = async (options) => (await errorOf(strategyWith(options).refreshKeys())).message;

it("asks past every cache, the host's and those on the way", async () => {
  const endpoint = await keyEndpoint(key.jwk);
  const spy = vi.spyOn(globalThis, 'fetch');
  await strategyWith({ jwksUri: endpoint.uri, jwks: {} }).refreshKeys();
  expect(spy.mock.calls[0][1].cache).toBe('no-store');
  expect(endpoint.requests[0].headers['cache-control']).toBe('no-cache');
});

describe("the app's own fetch", () => {
  it.each([
    ["a Node stream, as node-fetch's", { ok: true, body: Readable.from([Buffer.from(text)]) }],
    ['a stream of text', { ok: true, body: Readable.from([text]) }],
  ])('may give a reply with %s', async (_, reply) => {
    const strategy = strategyWith({ jwks: { fetch: async () => reply } });
    expect(await codeOf(strategy.verifyToken(key.token()))).toBe('ok');
  });

  it("may be undici's", async () => {
    const { uri } = await keyEndpoint(key.jwk);
    const strategy = strategyWith({ jwksUri: uri, jwks: { fetch: undiciFetch } });
    expect(await codeOf(strategy.verifyToken(key.token()))).toBe('ok');
  });

  it.each([
    [undefined, 'fetch gave something other than a Response'],
    [set, 'fetch gave something other than a Response'],
    [{ status: 200, data: set }, 'fetch gave something other than a Response'],
    [{ ok: true, json: async () => set }, NO_STREAM],
    [{ ok: true, body: Buffer.from(text), text: async () => text }, NO_STREAM],
    [new Response(null), 'its reply is not JSON'],
    [Response.json(null), 'its reply has no usable key (RS256, 2048 bits or more)'],
    [{ ok: false }, 'it answered HTTP 500'],
    [{ ok: false, status: 502 }, 'it answered HTTP 502'],
    [new Response(text.padEnd(2 ** 20 + 1)), 'its reply is larger than 1 MiB'],
  ])('is named when its reply is no good (%#)', async (reply, reason) => {
    expect(await failure({ jwks: { fetch: async () => reply } })).toContain(
      `: ${reason} (the request went through the jwks.fetch option). `,
    );
  });

  it('has its deepest cause shown, even where causes form a loop', async () => {
    const reject = (error) => failure({ jwks: { fetch: () => Promise.reject(error) } });
    const deep = new Error('a', { cause: new Error('b', { cause: new Error('c') }) });
    expect(await reject(deep)).toContain('the connection failed with "c"');
    const loop = new Error('loop');
    expect(await reject(Object.assign(loop, { cause: loop }))).toContain('with "loop"');
  });
});

describe('with a proxy in the environment', () => {
  async function failureWith(variable, fault, timeout = 20_000) {
    for (const name of ['HTTPS_PROXY', 'https_proxy']) {
      vi.stubEnv(name, name === variable ? 'http://user:secret@127.0.0.1:1' : undefined);
    }
    const endpoint = Object.assign(await keyEndpoint(), { fault });
    return failure({ jwksUri: endpoint.uri, jwks: { timeout } });
  }
  const reset = (res) => res.socket.resetAndDestroy();
  const hint = (name) =>
    `(${name} is set, but the proxy may not be in use: Node's fetch ignores it by default, so give jwks.fetch a fetch that uses it). `;

  it('a request that gets no answer says that the proxy may not be in use', async () => {
    expect(await failureWith('HTTPS_PROXY', () => {}, 20)).toContain(
      `20 ms ${hint('HTTPS_PROXY')}`,
    );
    const message = await failureWith('https_proxy', reset);
    expect(message).toContain(hint('https_proxy'));
    expect(message).not.toContain('secret');
  });

  it('one that gets an answer does not, nor one without a proxy', async () => {
    expect(await failureWith('HTTPS_PROXY', (res) => res.end())).toContain('not JSON. ');
    expect(await failureWith(undefined, reset)).not.toContain('proxy');
  });
});

describe('the test issuer', () => {
  const verify = async () => (await new DynamicStrategy(issuer.options).verifyToken(member)).id;

  it("works under sinon's fake timers", async () => {
    const clock = sinon.useFakeTimers({ now: Date.now() });
    onTestFinished(() => clock.restore());
    const id = await verify().finally(() => clock.restore());
    expect(id).toBe('member');
  });

  it.each([
    ['a mock function', vi.fn()],
    ['nothing', undefined],
    [
      'a class that keeps its body',
      class {
        constructor(public body) {}
      },
    ],
    [
      'a class that is always ok',
      class {
        ok = true;
      },
    ],
  ])('works where the global Response is %s', async (_, mock) => {
    vi.stubGlobal('Response', mock);
    expect(await verify()).toBe('member');
  });

  it('gives a real Response otherwise', async () => {
    const response = await issuer.options.jwks.fetch();
    expect(response).toBeInstanceOf(Response);
    expect(response.headers.get('content-type')).toBe('application/json');
  });
});
