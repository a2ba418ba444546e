import { DynamicStrategy, DynamicUsers } from 'passport-dynamic';
import { expect, it, vi } from 'vitest';
import { codeBlocks, inlineCode, read } from '../helpers/docs';
import { issuer } from '../helpers/issuer';
import { codeOf } from '../helpers/strategy';
import { settingsFrom } from './hosts';

const { environmentId } = issuer;
const OPTIONAL = ['CUSTOM_HOSTNAME', 'AUDIENCE', 'JWKS_URI', 'API_BASE_URL'];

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
    usersOptions: { environmentId: 'id', apiToken: 'dyn_a', apiBaseUrl: undefined },
  });
});

it('a missing id or API token stops the app', async () => {
  const { options } = await settingsFrom({});
  const { usersOptions } = await settingsFrom({ DYNAMIC_ENVIRONMENT_ID: 'id' });
  expect(() => new DynamicStrategy(options)).toThrow(/environmentId .* unset/);
  expect(() => new DynamicUsers(usersOptions)).toThrow(/apiToken .* unset/);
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

it.each([',', 'https://app.example.io,', '*', 'https://a.example https://b.example'])(
  'an audience of %j stops the app, and does not turn the check off',
  async (DYNAMIC_AUDIENCE) => {
    await expect(strategyWith({ DYNAMIC_AUDIENCE })).rejects.toThrow('audience must be an origin');
  },
);

it.each([
  [{}, 0],
  [{ DYNAMIC_CUSTOM_HOSTNAME: 'auth.example.io' }, 1],
  [{ DYNAMIC_CUSTOM_HOSTNAME: 'auth.example.io', DYNAMIC_AUDIENCE: 'https://example.io' }, 0],
])('%j gives %i warnings of a missing audience', async (variables, count) => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  await settingsFrom(variables);
  expect(warn).toHaveBeenCalledTimes(count);
});

it('the Next.js example has the same file', () => {
  expect(read('docs/examples/nextjs/settings.ts')).toBe(read('docs/examples/settings.ts'));
});

it('Going live explains each variable that is read', () => {
  const page = 'docs/going-live.md';
  const names = [read('docs/examples/settings.ts'), codeBlocks(page, 'sh')[0]].flatMap((text) =>
    text.match(/DYNAMIC_\w+/g),
  );
  expect(inlineCode(page)).toEqual(expect.arrayContaining(names));
});
