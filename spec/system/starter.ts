import { createTestIssuer } from 'passport-dynamic/testing';
import { expect } from 'vitest';
import { asBearer, asCookie, call } from '../helpers/http';
import { inPlaceOfDynamic } from '../helpers/process';
import { startServer, variablesOf } from './helpers';
import { write } from './projects';

/**
 * Starts a generated project with Node, a test issuer for Dynamic, and a live site's variables with
 * `changes`. Those whose names match `inFile` are only in a .env file, which the app must load.
 */
export async function startApp(folder, command, changes = {}, inFile = undefined) {
  const issuer = createTestIssuer();
  const [host, aud] = ['auth.example.io', 'https://app.example.io'];
  const live = { ...variablesOf(issuer), DYNAMIC_CUSTOM_HOSTNAME: host, DYNAMIC_AUDIENCE: aud };
  const env = { ...(await inPlaceOfDynamic(issuer)), ...live, ...changes };
  const moved = Object.keys(live).filter((name) => inFile?.test(name));
  if (inFile) write(folder, '.env', moved.map((name) => `${name}=${env[name]}`).join('\n'));
  for (const name of moved) delete env[name];

  const server = await startServer(folder, [process.execPath, ...command.split(' ')], env);
  const iss = `${host}/${issuer.environmentId}`;
  const tokenWith = (claims = {}) => issuer.accessToken({ iss, aud, ...claims });
  return { ...server, env, tokenWith };
}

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
