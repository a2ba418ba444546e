import util from 'node:util';
import { expect, it, vi } from 'vitest';
import { replaceModules } from '../helpers/modules';
import { errorOf, key, nextTurn, strategyWith, watchWarnings } from '../helpers/strategy';
import { claims, ENV } from '../helpers/tokens';
import { API_TOKEN, fakeApi } from '../helpers/users';

/** Loads the package anew, and collects its debug lines. */
async function loadWithDebug(asked = 'passport-dynamic') {
  const lines = [];
  const debuglog =
    (section) =>
    (...args) =>
      lines.push(`${section}: ${util.format(...args)}`);
  vi.stubEnv('NODE_DEBUG', asked);
  replaceModules({ 'node:util': { ...util, debuglog } });
  return { lines, ...(await import('passport-dynamic')) };
}

/** The debug lines of a good fetch, a failed one and a refusal. */
async function debugLines({ onRefusal, onError }) {
  const { lines, DynamicStrategy } = await loadWithDebug();
  const replies = [Response.json({ keys: [key.jwk] }), new Response('')];
  const jwks = { onError, fetch: async () => replies.shift() };
  const strategy = new DynamicStrategy({
    environmentId: ENV,
    jwksUri: 'https://127.0.0.1/keys',
    jwks,
    onRefusal,
  });
  await strategy.verifyToken(key.token());
  await errorOf(strategy.refreshKeys());
  await errorOf(strategy.verifyToken(''));
  await nextTurn();
  return lines;
}

it('has a debug line for each fetch and refusal', async () => {
  expect(await debugLines({})).toEqual([
    'passport-dynamic: fetched the keys from https://127.0.0.1/keys',
    expect.stringMatching(/^passport-dynamic: Cannot get the signing keys .* not JSON/),
    expect.stringMatching(/^passport-dynamic: missing_token: No token was found/),
  ]);
});

it("names a hook that fails, without the hook's error, which may hold a token", async () => {
  watchWarnings();
  const hook = () => Promise.reject(new Error('secret'));
  const lines = await debugLines({ onRefusal: hook, onError: hook });
  expect(lines).toContain('passport-dynamic: the jwks.onError hook failed');
  expect(lines).toContain('passport-dynamic: the onRefusal hook failed');
  expect(lines.join()).not.toContain('secret');
});

it('warns once of a hook that fails, and not of one that works', async () => {
  const warnings = watchWarnings();
  for (const onRefusal of [() => {}, () => JSON.parse('secret')]) {
    const strategy = strategyWith({ onRefusal });
    for (let i = 0; i < 2; i++) await errorOf(strategy.verifyToken(''));
  }
  await nextTurn();
  expect(warnings).toEqual([
    'passport-dynamic: the onRefusal hook threw or rejected. Its error may hold a token, so it is not shown: catch it in the hook.',
  ]);
});

it('has a debug line for an event on its list that names nobody', async () => {
  const { lines, DynamicUsers } = await loadWithDebug();
  const options = { environmentId: ENV, apiToken: API_TOKEN, store: new Map() };
  const { handleEvent } = new DynamicUsers(options);
  for (const eventName of ['ping', 'wallet.unlinked', 'user.updated', 'user.session.revoked']) {
    await handleEvent({ eventName, data: { id: 'a' } });
  }
  expect(lines).toEqual([
    'passport-dynamic: the event wallet.unlinked names nobody, so it changes nothing',
  ]);
});

it('has a debug line for each lookup and failure of the store, without the API token', async () => {
  const { lines, DynamicUsers } = await loadWithDebug();
  const api = fakeApi();
  const store = new Map();
  const options = { environmentId: ENV, apiToken: API_TOKEN, apiBaseUrl: 'https://127.0.0.1' };
  const users = new DynamicUsers({ ...options, fetch: api.fetch, store });
  await users.load(claims());
  api.failWith = { status: 500 };
  await errorOf(users.load(claims({ sub: 'a' })));
  store.set = () => Promise.reject('down');
  await errorOf(users.forget('a'));
  expect(lines).toEqual([
    'passport-dynamic: looked up a user at https://127.0.0.1',
    'passport-dynamic: Cannot look up the user at https://127.0.0.1: it answered HTTP 500 (the request went through the fetch option).',
    'passport-dynamic: store.set failed with "down".',
  ]);
});

it.each([
  [undefined, 0],
  ['http', 0],
  ['http,PASSPORT-DYNAMIC', 1],
  ['passport*', 1],
])('with NODE_DEBUG=%s, a debuglog that always prints gets %i lines', async (asked, count) => {
  const { lines, DynamicStrategy } = await loadWithDebug(asked ?? '');
  await errorOf(new DynamicStrategy({ environmentId: ENV }).verifyToken(''));
  expect(lines).toHaveLength(count);
});
