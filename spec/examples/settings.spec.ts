import { inspect } from 'node:util';
import { DynamicStrategy, DynamicUsers } from 'passport-dynamic';
import { expect, it, vi } from 'vitest';
import { codeBlocks, inlineCode, read } from '../helpers/docs';
import { issuer } from '../helpers/issuer';
import { codeOf } from '../helpers/strategy';
import { settingsFrom, UNENCODED_URLS } from './hosts';

const { environmentId } = issuer;
const OPTIONAL = ['CUSTOM_HOSTNAME', 'AUDIENCE', 'JWKS_URI', 'API_BASE_URL', 'REDIS_URL'];

async function strategyWith(variables) {
  const { options } = await settingsFrom({ DYNAMIC_ENVIRONMENT_ID: environmentId, ...variables });
  return new DynamicStrategy({ ...options, jwks: issuer.options.jwks });
}

it.each([undefined, '', ' \r'])('an optional variable of %j leaves the default', async (value) => {
  const variables = Object.fromEntries(OPTIONAL.map((name) => [`DYNAMIC_${name}`, value]));
  const required = { DYNAMIC_ENVIRONMENT_ID: 'id', DYNAMIC_API_TOKEN: 'dyn_a' };
  expect(await settingsFrom({ ...required, ...variables })).toMatchObject({
    options: {
      environmentId: 'id',
      customHostname: undefined,
      audience: undefined,
      jwksUri: undefined,
    },
    apiOptions: { environmentId: 'id', apiToken: 'dyn_a', apiBaseUrl: undefined },
    redisUrl: undefined,
  });
});

it('a missing id or API token stops the app', async () => {
  const { options } = await settingsFrom({});
  const { apiOptions } = await settingsFrom({ DYNAMIC_ENVIRONMENT_ID: 'id' });
  expect(() => new DynamicStrategy(options)).toThrow(/environmentId .* unset/);
  expect(() => new DynamicUsers(apiOptions)).toThrow(/apiToken .* unset/);
});

it.each([
  ['https://app.example.io', 'ok'],
  ['https://www.example.io', 'ok'],
  ['https://other.example', 'invalid_audience'],
])('with a list of audiences, a token of %s is %s', async (aud, code) => {
  const DYNAMIC_AUDIENCE = 'https://app.example.io, https://www.example.io/';
  const strategy = await strategyWith({ DYNAMIC_AUDIENCE });
  expect(await codeOf(strategy.verifyToken(issuer.accessToken({ aud })))).toBe(code);
});

it.each([
  ...[',', ' , ,', '","', '""'].map((typed) => [typed, 'audience is empty']),
  ['*', 'audience must be an origin'],
  ['https://a.example https://b.example', 'audience must be an origin'],
])('an audience of %j stops the app, and does not turn the check off', async (typed, message) => {
  vi.spyOn(console, 'warn').mockImplementation(() => {});
  await expect(strategyWith({ DYNAMIC_AUDIENCE: typed })).rejects.toThrow(message);
});

it('an audience with no scheme is kept, with a warning that names the cure', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const { options } = await settingsFrom({ DYNAMIC_AUDIENCE: 'https://a.example,app.example.io' });
  expect(options.audience).toEqual(['https://a.example', 'app.example.io']);
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('add https://'));
});

it('the address of Redis may be quoted, and a bad one stops the app without being shown', async () => {
  const url = "redis://:it's-secret@127.0.0.1:6379";
  expect((await settingsFrom({ DYNAMIC_REDIS_URL: `"${url}"` })).redisUrl).toBe(url);
  const error = await settingsFrom({ DYNAMIC_REDIS_URL: `${url}x` }).catch((error) => error);
  expect(error.message).toContain('DYNAMIC_REDIS_URL must be a URL');
  expect(inspect(error)).not.toContain('secret');
});

it.each(UNENCODED_URLS)('%s stops the app, with the cure and no password', async (url) => {
  const error = await settingsFrom({ DYNAMIC_REDIS_URL: url }).catch((error) => error);
  expect(error.message).toContain('ercent-encode');
  expect(inspect(error)).not.toContain('hunter2');
});

it.each(['redis://:a%2Fb%23@127.0.0.1:6379/2', 'rediss://app:a@b@example.io?family=6'])(
  '%s is taken as it is',
  async (url) => expect((await settingsFrom({ DYNAMIC_REDIS_URL: url })).redisUrl).toBe(url),
);

it('a custom hostname with no audience stops the app', async () => {
  const live = { DYNAMIC_CUSTOM_HOSTNAME: 'auth.example.io' };
  await expect(settingsFrom(live)).rejects.toThrow('Set DYNAMIC_AUDIENCE');
  await settingsFrom({ ...live, DYNAMIC_AUDIENCE: 'https://example.io' });
});

it.each(['settings.ts', 'redis.ts'])('the Next.js example has the same %s', (file) => {
  expect(read(`docs/examples/nextjs/${file}`)).toBe(read(`docs/examples/${file}`));
});

it('Going live explains each variable that is read', () => {
  const page = 'docs/going-live.md';
  const names = [read('docs/examples/settings.ts'), codeBlocks(page, 'sh')[0]].flatMap((text) =>
    text.match(/DYNAMIC_\w+/g),
  );
  expect(inlineCode(page)).toEqual(expect.arrayContaining(names));
});
