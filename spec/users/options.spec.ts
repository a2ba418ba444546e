import { DynamicUsers } from 'passport-dynamic';
import { expect, it } from 'vitest';
import { errorOf, nextTurn } from '../helpers/strategy';
import { claims, ENV } from '../helpers/tokens';
import { API_TOKEN, usersWith, withApi } from '../helpers/users';

const TOKEN_CURE = "apiToken must be an API token from Dynamic's dashboard (dyn_...).";
const STORE_CURE = 'store must be an object with get, set and delete methods.';
const each = (name, values, message) => values.map((value) => [{ [name]: value }, message]);
const method = () => {};

it.each([
  ...each('environmentId', [undefined, '', 'a/b'], 'environmentId must be the environment id'),
  [{ environmentId: API_TOKEN }, 'environmentId is an API token. Give that as apiToken.'],
  ...each('apiToken', [null, 0, true, 5, 'a.b.c', 'dyn_a bearer'], TOKEN_CURE),
  ...each(
    'apiToken',
    [undefined, '', '""', 'undefined', 'Bearer '],
    `${TOKEN_CURE.slice(0, -1)}, but it is unset. If it is in a .env file, check that the file is loaded`,
  ),
  ...each(
    'apiToken',
    [`${API_TOKEN} # live`, `a Bearer ${API_TOKEN}`, `"${API_TOKEN}`],
    TOKEN_CURE,
  ),
  ...each(
    'apiBaseUrl',
    ['', 'http://api.example.io', 'https://a:b@a.io'],
    'apiBaseUrl must be an https://',
  ),
  ...each(
    'apiBaseUrl',
    ['https://a.io/?a', 'https://a.io/#a'],
    'apiBaseUrl must have no query or fragment.',
  ),
  ...each(
    'cacheMaxAge',
    [-1, '5', Infinity, API_TOKEN],
    'cacheMaxAge must be a number of milliseconds, 0 or more',
  ),
  ...each('maxStale', [-1, NaN], 'maxStale must be a number of milliseconds, 0 or more'),
  ...each('timeout', [0, 2 ** 31], 'timeout must be a number of milliseconds, from 1 to'),
  [{ requireStore: true }, 'requireStore needs a store'],
  [{ requireStore: 'true', store: new Map() }, 'requireStore must be true or false'],
  [{ fetch: {} }, 'fetch must be a function'],
  [{ onError: 'log' }, 'onError must be a function'],
  ...each('store', [null, 'redis://:Secret0@127.0.0.1', { get: method, set: method }], STORE_CURE),
  [
    { apiKey: API_TOKEN },
    '"apiKey" is not an option. Use one of: environmentId, apiToken, apiBaseUrl',
  ],
])('refuses a bad option with its cure, and shows no secret (%#)', async (options, message) => {
  const error = await errorOf((async () => usersWith(options))());
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toContain(`passport-dynamic: ${message}`);
  expect(error.message).not.toContain('Secret0');
});

it('hides an API token that is given in place of the options', () => {
  expect(() => new DynamicUsers(API_TOKEN)).toThrow(
    `the options, with an environmentId and apiToken, must be a plain object, but it is "dyn_${'*'.repeat(56)}".`,
  );
});

it.each([
  ` ${API_TOKEN}\r\n`,
  `"${API_TOKEN}"`,
  `Bearer ${API_TOKEN}`,
  `'bearer  "${API_TOKEN}"'`,
  `\ufeff${API_TOKEN}\\n`,
])('takes a pasted API token (%#)', async (apiToken) => {
  const { api, load } = withApi({ apiToken });
  await load();
  expect(api.fetch.mock.calls[0][1].headers.Authorization).toBe(`Bearer ${API_TOKEN}`);
});

it.each([
  [' "https://API.example.io/api/v0//" ', 'https://api.example.io/api/v0'],
  [new URL('http://127.0.0.1:1'), 'http://127.0.0.1:1'],
])('takes the apiBaseUrl %s, and asks nothing until load', async (apiBaseUrl, base) => {
  const { api, load } = withApi({ apiBaseUrl, environmentId: `"${ENV.toUpperCase()}"` });
  await nextTurn();
  expect(api.lookups()).toBe(0);
  await load(claims());
  expect(api.fetch.mock.calls[0][0]).toBe(`${base}/environments/${ENV}/users/user-1`);
});

it.each([
  [undefined, 0],
  [() => Promise.reject(new Error()), 1],
])('needs no onError, and outlives one that fails (%#)', async (onError, warned) => {
  const store = { get: () => JSON.parse('{'), set: method, delete: method };
  const { api, load, warnings } = withApi({ onError, store });
  api.failWith = { status: 500 };
  expect(await load()).toBe('user_unavailable');
  await nextTurn();
  expect(warnings).toHaveLength(warned);
});
