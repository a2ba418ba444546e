// The Auth.js example. It is part of nextjs.spec.ts, whose project it uses.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { asCookie } from '../helpers/http';
import { reportSignOut } from '../helpers/webhook';
import { startNext } from './nextjs-project';
import { install, write } from './projects';

const AUTH_SECRET = crypto.randomUUID();

/** An app's own use of the Auth.js session. */
const SESSION_ROUTE = `
  import { auth } from '../../../auth';
  export const GET = async () => Response.json({ id: (await auth())?.user?.id ?? null });`;

/** Call it before the project's build. */
export function addAuthJs(folder) {
  install(folder, 'next-auth@5.0.0-beta.32');
  cpSync('docs/examples/authjs', folder, { recursive: true });
  write(folder, 'app/api/session/route.ts', SESSION_ROUTE);
}

export const describeAuthJs = (folderOf) =>
  it('an Auth.js session needs a good token, does not hold it, and ends with it or at a sign-out', async () => {
    const folder = folderOf();
    const env = { AUTH_SECRET, AUTH_TRUST_HOST: 'true' };
    const { url, issuer, get, tokenOf } = await startNext(folder, { env });
    const cookiesOf = (response) =>
      response.headers.getSetCookie().map((line) => line.split(';')[0]);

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

    const [laptop, phone] = await Promise.all(
      ['laptop', 'phone'].map((sid) => signIn({ token: tokenOf('ann', { sid }) })),
    );
    expect(await idOf(laptop)).toBe('ann');
    await reportSignOut(`${url}/api`, 'laptop', issuer);
    expect([await idOf(laptop), await idOf(phone)]).toEqual([null, 'ann']);

    const exp = Math.ceil(Date.now() / 1000) + 5;
    const cookie = await signIn({ token: tokenOf('member', { exp }) });
    const { decode } = await import(
      pathToFileURL(join(folder, 'node_modules/@auth/core/jwt.js')).href
    );
    const [salt, token] = cookie.split('=');
    const held = await decode({ token, salt, secret: AUTH_SECRET });
    expect(Object.keys(held).sort()).toEqual(['claims', 'exp', 'iat', 'jti', 'sub']);
    expect(Object.keys(held.claims).join(' ')).toBe('iss sub environment_id scope exp iat sid');

    const renewal = await get('/api/auth/session', { cookie });
    expect(renewal.headers.get('cache-control')).toMatch(/^private\b.*\bno-store\b/);
    expect(await renewal.json()).toEqual({
      user: { id: 'member' },
      expires: new Date(exp * 1000).toISOString(),
    });
    const renewed = cookiesOf(renewal).find((pair) => pair.startsWith(salt));
    expect(await idOf(renewed)).toBe('member');
    await sleep(exp * 1000 - Date.now() + 50);
    expect([await idOf(cookie), await idOf(renewed)]).toEqual([null, null]);
  });
