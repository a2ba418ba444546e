import { createTestIssuer } from 'passport-dynamic/testing';
import { expect } from 'vitest';
import { asBearer, asCookie, call } from '../helpers/http';
import { inPlaceOfDynamic } from '../helpers/process';
import { startServer, variablesOf } from './helpers';
import { write } from './projects';

/**
 * Starts a generated project with Node and a live site's variables, and a test issuer for Dynamic.
 * `give` is handed the variables, and returns those that go into the environment.
 */
export async function startLive(folder, args, give) {
  const issuer = createTestIssuer();
  const server = await startServer(folder, [process.execPath, ...args], {
    ...(await inPlaceOfDynamic(issuer)),
    ...give({
      ...variablesOf(issuer),
      DYNAMIC_CUSTOM_HOSTNAME: 'auth.example.io',
      DYNAMIC_AUDIENCE: 'https://app.example.io',
    }),
  });
  const live = { iss: `auth.example.io/${issuer.environmentId}`, aud: 'https://app.example.io' };
  return { ...server, tokenWith: (claims = {}) => issuer.accessToken({ ...live, ...claims }) };
}

export const startApp = (folder, command) =>
  startLive(folder, command.split(' '), (variables) => variables);

/** The same, with the variables only in a .env file, which the app must load. */
export const startWithEnvFile = (folder, ...args) =>
  startLive(folder, args, (variables) => {
    const lines = Object.entries(variables).map((pair) => pair.join('='));
    write(folder, '.env', lines.join('\n'));
    return {};
  });

/** The examples' routes are guarded, and the starter's own still answers. */
export async function expectGuards({ url, tokenWith }) {
  const member = asCookie(tokenWith({ sub: 'member' }));
  const admin = asBearer(tokenWith({ sub: 'admin', scope: 'user:basic admin' }));
  const stranger = asCookie(tokenWith({ aud: 'https://other.example' }));
  const replies = [
    ['/'],
    ['/me'],
    ['/me', stranger],
    ['/me', member],
    ['/admin', member],
    ['/admin', admin],
  ].map(([path, headers]) => call(url + path, headers));
  expect(await Promise.all(replies)).toMatchObject([
    { status: 200, cache: null },
    { status: 401, body: { code: 'missing_token' } },
    { status: 401, body: { code: 'invalid_audience' } },
    { status: 200, body: { id: 'member' }, cache: 'private, no-store' },
    { status: 403, body: { code: 'insufficient_scope' } },
    { status: 200, body: { id: 'admin' } },
  ]);
}
