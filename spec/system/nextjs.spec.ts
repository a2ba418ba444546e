import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { createTestIssuer } from 'passport-dynamic/testing';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { asBearer, asCookie, call, CARRIERS } from '../helpers/http';
import { start } from '../helpers/process';
import { challengeOf, commonRefusals } from '../helpers/refusals';
import { createScratch, freePort, run } from './helpers';

const NEXT = process.env.NEXT_VERSION ?? '16';
const REACT = NEXT === '14' ? '18' : '19';
const AUTH_SECRET = crypto.randomUUID();

/** An app's own use of the Auth.js session. */
const SESSION_ROUTE = `
  import { auth } from '../../../auth';
  export const dynamic = 'force-dynamic';
  export const GET = async () => Response.json({ id: (await auth())?.user?.id ?? null });`;

const { pack, newProject } = createScratch();
const issuer = createTestIssuer();
let folder, keys;

beforeAll(async () => {
  keys = await issuer.listen();
  const react = ['react', 'react-dom', '@types/react'].map((name) => `${name}@${REACT}`);
  const types = [`typescript@${NEXT === '14' ? '5' : '6.0'}`, '@types/node@20', '@types/passport'];
  const app = [pack().tarball, 'passport', `next@${NEXT}`, 'next-auth@5.0.0-beta.32'];
  folder = newProject('next', ...app, ...react, ...types);
  cpSync('docs/examples/nextjs', folder, { recursive: true });
  mkdirSync(join(folder, 'app/api/session'));
  writeFileSync(join(folder, 'app/api/session/route.ts'), SESSION_ROUTE);
  const compilerOptions = { strict: true, module: 'esnext', moduleResolution: 'bundler' };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  Object.assign(process.env, {
    NEXT_TELEMETRY_DISABLED: '1',
    DYNAMIC_ENVIRONMENT_ID: issuer.environmentId,
    DYNAMIC_JWKS_URI: keys.jwksUri,
  });
  run(folder, 'env', 'NODE_ENV=production', 'npx', 'next', 'build');
});
afterAll(() => keys?.close());

async function startNext(env = {}) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const args = ['node_modules/next/dist/bin/next', 'start', '-H', '127.0.0.1', '-p', port];
  const next = start(
    process.execPath,
    args,
    { NODE_ENV: 'production', AUTH_URL: url, AUTH_SECRET, ...env },
    folder,
  );
  await next.printed(/Ready/);
  const get = (path, headers = {}) => fetch(url + path, { headers, redirect: 'manual' });
  const codeAt = async (token) => (await call(`${url}/api/me`, asBearer(token))).body.code ?? 'ok';
  const stop = async () => (next.child.kill('SIGKILL'), (await next.ended).output);
  return { url, get, codeAt, stop };
}

const tokenOf = (sub, claims = {}) => issuer.accessToken({ sub, ...claims });

it('the route handler and the server component let in a user, and nobody else', async () => {
  const { url, get } = await startNext();
  for (const [, carry] of CARRIERS) {
    expect((await call(`${url}/api/me`, carry(tokenOf('member')))).body).toEqual({ id: 'member' });
    expect(await (await get('/account', carry(tokenOf('member')))).text()).toContain(
      'Save as member',
    );
  }
  for (const { code, status, headers } of commonRefusals(issuer)) {
    const reply = await call(`${url}/api/me`, headers);
    expect(reply).toMatchObject({ status, body: { code }, challenge: challengeOf(code) });
    const page = await get('/account', headers);
    expect([page.status, page.headers.get('location')]).toEqual([307, '/sign-in']);
    expect(await page.text()).not.toContain('Save as');
  }
});

it('the server action runs for a user, and for nobody else', async () => {
  const { url, get, stop } = await startNext();
  const page = await (await get('/account', asCookie(tokenOf('member')))).text();
  const body = new FormData();
  body.set(/name="(\$ACTION_ID_\w+)"/.exec(page)[1], '');
  const post = async (headers) =>
    (await fetch(`${url}/account`, { method: 'POST', body, headers: { origin: url, ...headers } }))
      .status;

  // Next.js itself compares only the host of Origin, so this one is refused by our check alone.
  const crossSite = { ...asCookie(tokenOf('victim')), 'sec-fetch-site': 'cross-site' };
  for (const headers of [crossSite, ...commonRefusals(issuer).map((row) => row.headers)]) {
    expect(await post(headers)).toBe(500);
  }
  expect(await post(asCookie(tokenOf('member')))).toBe(200);
  expect((await stop()).match(/Saved for \S+/g)).toEqual(['Saved for member']);
});

it('an outage is a 503 or an error page, and sends nobody to sign in', async () => {
  const { url, get } = await startNext({ DYNAMIC_JWKS_URI: `${keys.jwksUri}/gone` });
  const headers = asCookie(tokenOf('member'));
  expect(await call(`${url}/api/me`, headers)).toMatchObject({
    status: 503,
    body: { code: 'keys_unavailable' },
    challenge: null,
  });
  expect((await get('/account', headers)).status).toBe(500);
});

it('an Auth.js session needs a good token, does not hold it, and ends with it', async () => {
  const { url, get } = await startNext();
  const cookiesOf = (response) => response.headers.getSetCookie().map((line) => line.split(';')[0]);

  /** Gives the session cookie, if one is set. */
  async function signIn(fields, cookie = '') {
    const form = await get('/api/auth/csrf');
    const response = await fetch(`${url}/api/auth/callback/credentials`, {
      method: 'POST',
      redirect: 'manual',
      headers: { cookie: [...cookiesOf(form), cookie].join('; ') },
      body: new URLSearchParams({ ...(await form.json()), ...fields }),
    });
    return cookiesOf(response).find((pair) => pair.startsWith('authjs.session-token='));
  }
  const idOf = async (cookie) => (await (await get('/api/session', { cookie })).json()).id;

  expect(await signIn({})).toBeUndefined();
  for (const token of ['x', tokenOf('a', { exp: 1 }), tokenOf('a', { scope: 'userDataForm' })]) {
    expect(await signIn({ token })).toBeUndefined();
  }
  expect(await idOf(await signIn({ token: null }, asCookie(tokenOf('by-cookie')).cookie))).toBe(
    'by-cookie',
  );

  const exp = Math.ceil(Date.now() / 1000) + 5;
  const cookie = await signIn({ token: tokenOf('member', { exp }) });
  const { decode } = await import(
    pathToFileURL(join(folder, 'node_modules/@auth/core/jwt.js')).href
  );
  const [salt, token] = cookie.split('=');
  const held = await decode({ token, salt, secret: AUTH_SECRET });
  expect(Object.keys(held).sort()).toEqual(['exp', 'iat', 'jti', 'sub', 'validUntil']);

  const renewal = await get('/api/auth/session', { cookie });
  expect(await renewal.json()).toEqual({
    user: { id: 'member' },
    expires: new Date(exp * 1000).toISOString(),
  });
  const renewed = cookiesOf(renewal).find((pair) => pair.startsWith(salt));
  expect(await idOf(renewed)).toBe('member');
  await sleep(exp * 1000 - Date.now() + 50);
  expect([await idOf(cookie), await idOf(renewed)]).toEqual([null, null]);
});

it('a withdrawn key is refused after a rotation, and after a restart', async () => {
  const first = await startNext();
  const before = tokenOf('member');
  expect(await first.codeAt(before)).toBe('ok');
  issuer.rotateKey();
  const after = tokenOf('member');
  expect([await first.codeAt(after), await first.codeAt(before)]).toEqual(['ok', 'unknown_key']);
  await first.stop();

  issuer.rotateKey();
  const second = await startNext();
  expect([await second.codeAt(after), await second.codeAt(tokenOf('member'))]).toEqual([
    'unknown_key',
    'ok',
  ]);
  expect((await second.get('/account', asCookie(after))).status).toBe(307);
});
