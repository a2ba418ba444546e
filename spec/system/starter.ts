import { createTestIssuer } from 'passport-dynamic/testing';
import { expect } from 'vitest';
import { asBearer, asCookie, call } from '../helpers/http';
import { inPlaceOfDynamic } from '../helpers/process';
import { startServer, variablesOf } from './helpers';

/** How an app reads the variables that `startApp` sets. */
export const VARIABLES = `
  const environmentId = process.env.DYNAMIC_ENVIRONMENT_ID ?? '';
  const apiToken = process.env.DYNAMIC_API_TOKEN ?? '';
  const secret = process.env.DYNAMIC_WEBHOOK_SECRET;`;

/** Starts a generated project with Node, and a test issuer in place of Dynamic. */
export async function startApp(folder, ...args) {
  const issuer = createTestIssuer();
  const { url } = await startServer(folder, [process.execPath, ...args], {
    ...(await inPlaceOfDynamic(issuer)),
    ...variablesOf(issuer),
  });
  return { url, issuer };
}

/** The examples' routes are guarded, and the starter's own still answers. */
export async function expectGuards({ url, issuer }) {
  const member = asCookie(issuer.accessToken({ sub: 'member' }));
  const admin = asBearer(issuer.accessToken({ sub: 'admin', scope: 'user:basic admin' }));
  const replies = [['/'], ['/me'], ['/me', member], ['/admin', member], ['/admin', admin]].map(
    ([path, headers]) => call(url + path, headers),
  );
  expect(await Promise.all(replies)).toMatchObject([
    { status: 200 },
    { status: 401, body: { code: 'missing_token' } },
    { status: 200, body: { id: 'member' } },
    { status: 403, body: { code: 'insufficient_scope' } },
    { status: 200, body: { id: 'admin' } },
  ]);
}
