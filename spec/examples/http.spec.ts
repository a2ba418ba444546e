// One table for every HTTP example. Vitest fails the run on anything that would end the process.
import { once } from 'node:events';
import { request as send } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import * as dynamic from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { describe, expect, it, vi } from 'vitest';
import { asBearer, asCookie, serve } from '../helpers/http';
import { challengeOf, lookupRefusals, tableRefusals } from '../helpers/refusals';
import { nextTurn, raise, watchWarnings } from '../helpers/strategy';
import { FRAMEWORKS } from './frameworks';
import { HOSTS, settingsFrom } from './hosts';

const issuer = createTestIssuer();
const member = issuer.accessToken({ sub: 'member' });
const admin = issuer.accessToken({ sub: 'admin', scope: 'user:basic admin' });
const [REFUSALS, LOOKUP_REFUSALS] = [tableRefusals(issuer), lookupRefusals(issuer)];

const slowly =
  (fetch) =>
  async (...args) =>
    (await sleep(2)) ?? fetch(...args);

/** The package, with a slow lookup put before whatever `verify` the example has. */
function withSlowLookup() {
  const fetch = (url, init) =>
    url.endsWith('unlucky') ? Response.error() : issuer.apiOptions.fetch(url, init);
  const users = new dynamic.DynamicUsers({
    ...issuer.apiOptions,
    cacheMaxAge: 0,
    fetch: slowly(fetch),
  });
  class DynamicStrategy extends dynamic.DynamicStrategy {
    constructor(options, verify = dynamic.userFromClaims) {
      super(options, async (claims, done) => {
        await users.load(claims);
        if (verify.length === 1) done(null, verify(claims));
        else await verify(claims, done);
      });
    }
  }
  return { 'passport-dynamic': { ...dynamic, DynamicStrategy } };
}

describe.each(Object.entries(HOSTS))('%s', (name, create) => {
  const isGraphQl = name.includes('graphql');
  const framework = FRAMEWORKS[Object.keys(FRAMEWORKS).find((end) => name.endsWith(end))];

  async function start({
    isSlow = false,
    fetch = issuer.options.jwks.fetch,
    onRefusal = () => {},
    host = create,
    settings = {},
  } = {}) {
    vi.spyOn(console, 'error').mockImplementation(() => {});
    const handle = vi.fn((user) => ({ id: user.id }));
    const options = {
      environmentId: issuer.environmentId,
      audience: 'http://localhost:3000',
      accessTokensOnly: true,
      onRefusal,
      ...settings,
      // With so short an age, every request waits for the keys.
      jwks: isSlow ? { fetch: slowly(fetch), cacheMaxAge: 1 } : { fetch },
    };
    const modules = isSlow ? withSlowLookup() : {};
    const { port } = new URL(await serve(await host({ modules, options, handle, isSlow })));

    /** Node's own client, because fetch would tidy the path. */
    function open({ path = '/me', method = 'GET', headers }) {
      if (!isGraphQl) return send({ host: '127.0.0.1', port, path, method, headers }).end();
      const json = { ...headers, 'content-type': 'application/json' };
      return send({ host: '127.0.0.1', port, path: '/graphql', method: 'POST', headers: json }).end(
        JSON.stringify({ query: `{ id: ${path.slice(1)} }` }),
      );
    }
    async function ask(request) {
      const [response] = await once(open(request), 'response');
      const body = await text(response);
      const json =
        response.headers['content-type']?.includes('json') && body ? JSON.parse(body) : {};
      const { code, id } = { ...json, ...json.data, ...json.errors?.[0].extensions };
      const challenge = response.headers['www-authenticate'] ?? null;
      const cache = response.headers['cache-control'];
      return { status: response.statusCode, code, challenge, cache, id, body };
    }
    /** A good request, which shows that the process lives and that nothing else reached the handler. */
    async function expectOnlyGoodRequestHandled() {
      expect(await ask({ headers: asCookie(member) })).toMatchObject({ status: 200, id: 'member' });
      expect(handle).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ id: 'member' }));
    }
    return { open, ask, handle, expectOnlyGoodRequestHandled };
  }

  it.each([
    ['with the keys in hand', false, REFUSALS],
    ['with cold keys and slow hooks', true, [...REFUSALS, ...LOOKUP_REFUSALS]],
  ])('answers each refusal, and runs no handler, %s', async (_, isSlow, refusals) => {
    const { ask, handle, expectOnlyGoodRequestHandled } = await start({ isSlow });
    await ask({ headers: asBearer(member) });
    handle.mockClear();
    for (const { code, status, ...request } of refusals) {
      console.error.mockClear();
      expect(await ask(request)).toMatchObject({ status, code, challenge: challengeOf(code) });
      const lines = code === 'missing_token' ? [] : [[expect.stringMatching(`^${code}: .{20}`)]];
      expect(console.error.mock.calls).toEqual(lines);
      expect(inspect(console.error.mock.calls)).not.toMatch(/eyJ[\w-]{20}/);
    }
    await expectOnlyGoodRequestHandled();
  });

  it('lets no cache keep a reply that depends on the user', async () => {
    const { ask } = await start();
    const requests = [
      { headers: asCookie(member) },
      { path: '/admin', headers: asCookie(admin) },
      ...REFUSALS,
    ];
    for (const request of requests) expect((await ask(request)).cache).toBe('private, no-store');
  });

  it('starts with no warning', async () => {
    const warnings = watchWarnings();
    await start();
    expect(warnings).toEqual([]);
  });

  it('goes live by variables alone, and until then logs what to set', async () => {
    const { environmentId } = issuer;
    const live = (aud) => ({
      headers: asCookie(issuer.accessToken({ iss: `auth.example.io/${environmentId}`, aud })),
    });
    async function startWith(variables) {
      const { options } = await settingsFrom({
        DYNAMIC_ENVIRONMENT_ID: environmentId,
        ...variables,
      });
      return start({ settings: options });
    }
    const before = await startWith({});
    expect((await before.ask(live('https://app.example.io'))).code).toBe('invalid_issuer');
    expect(String(console.error.mock.calls)).toContain('set customHostname: "auth.example.io"');

    const { ask } = await startWith({
      DYNAMIC_CUSTOM_HOSTNAME: 'auth.example.io',
      DYNAMIC_AUDIENCE: 'https://app.example.io',
    });
    expect((await ask(live('https://app.example.io'))).status).toBe(200);
    expect((await ask(live('https://other.example'))).code).toBe('invalid_audience');
  });

  it.each([false, true])(
    'answers an outage, and keeps its cause for the log (slow: %s)',
    async (isSlow) => {
      const { ask, handle } = await start({ isSlow, fetch: async () => Response.error() });
      for (let i = 0; i < 2; i++) {
        const reply = await ask({ headers: asBearer(member) });
        expect(reply).toMatchObject({ status: 503, code: 'keys_unavailable', challenge: null });
        expect(reply.body).not.toContain('well-known');
      }
      expect(console.error).toHaveBeenCalledWith(expect.stringContaining('well-known'));
      expect(handle).not.toHaveBeenCalled();
    },
  );

  it.each([
    ['with a status', framework.notFound],
    ['without one', (message) => new Error(message)],
  ])("ends the app's own error, %s, as the framework alone would", async (kind, errorOf) => {
    const endings = [];
    for (const host of [create, ({ handle }) => framework.bare(handle)]) {
      const { ask, handle } = await start({ host });
      console.error.mockClear();
      handle.mockImplementation(() => raise(errorOf('its own')));
      const { status, code, challenge, body } = await ask({ headers: asCookie(member) });
      await nextTurn();
      const [isSent, isLogged] = [body, inspect(console.error.mock.calls)].map((output) =>
        output.includes('its own'),
      );
      expect(handle).toHaveBeenCalledOnce();
      endings.push({ status, code, challenge, isSent, isLogged });
    }
    const [ours, bare] = endings;
    expect(ours).toEqual(bare);
    expect(ours.isSent || ours.isLogged, `an error ${kind} is hidden`).toBe(true);
  });

  it('runs no handler for a refused client that hangs up during the check', async () => {
    const fetch = () => (request.destroy(), sleep(10).then(issuer.options.jwks.fetch));
    const onRefusal = vi.fn();
    const app = await start({ isSlow: true, fetch, onRefusal });
    const request = app
      .open({ headers: asBearer(issuer.accessToken({ exp: 1 })) })
      .on('error', () => {});
    await vi.waitFor(() => expect(onRefusal).toHaveBeenCalled(), { timeout: 20_000 });
    await nextTurn();
    await app.expectOnlyGoodRequestHandled();
  });

  it('guards each route under every spelling of its path', async () => {
    const { ask, handle, expectOnlyGoodRequestHandled } = await start();
    const spellings = (path) => {
      if (isGraphQl) return [`/${path}`, `/${path} @include(if: true)`, `/${path} again: ${path}`];
      const encoded = `%${path.charCodeAt(0).toString(16)}${path.slice(1)}`;
      const others = [
        `${path}/`,
        path.toUpperCase(),
        `/${path}`,
        `${path}?a`,
        `${path};a`,
        encoded,
      ];
      return [...others, `x/../${path}`, `./${path}`].map((spelling) => `/${spelling}`);
    };
    for (const [route, headers] of [
      ['me', {}],
      ['admin', asBearer(member)],
    ]) {
      for (const path of spellings(route)) {
        expect([401, 403, 404]).toContain((await ask({ path, headers })).status);
      }
      expect((await ask({ path: `/${route}`, method: 'HEAD', headers })).status).toBeGreaterThan(
        400,
      );
    }
    await expectOnlyGoodRequestHandled();
    expect((await ask({ path: '/admin', headers: asBearer(admin) })).id).toBe('admin');
    expect(handle).toHaveBeenCalledTimes(2);
  });
});
