import { createTestIssuer } from 'passport-dynamic/testing';
import { expect, it } from 'vitest';
import { asBearer, call, serve } from '../helpers/http';
import { DEMO_READY, inPlaceOfDynamic, startDemo } from '../helpers/process';
import { key } from '../helpers/strategy';

it('prints its tour, then stays up', async () => {
  const { 1: url, input: output } = await startDemo().printed(DEMO_READY);
  expect(output.replace(/ +/g, ' ').split('\n').slice(0, 8)).toEqual([
    'GET /api/me bearer 200 member@example.com, wallets: 1',
    'GET /api/me cookie 200 member@example.com, wallets: 1',
    'GET /api/me wallet linked 200 member@example.com, wallets: 2',
    'GET /api/me no token 401 missing_token',
    'GET /api/me MFA pending 401 authentication_incomplete',
    'GET /api/me expired 401 token_expired',
    'GET /api/admin missing scope 403 insufficient_scope',
    'GET /api/me signed out 401 user_refused',
  ]);
  expect((await call(url)).body).toContain('<h1>passport-dynamic</h1>');
});

it('guards a real environment, with no stand-in sign-in', async () => {
  const [, url] = await startDemo({ DYNAMIC_ENVIRONMENT_ID: 'real-one' }).printed(DEMO_READY);
  expect((await call(`${url}/stand-in/admin/sign-in`, {}, 'POST')).status).toBe(404);
  expect((await call(`${url}/api/me`)).body.code).toBe('missing_token');
  // A token of another environment is refused without a fetch.
  const { body } = await call(`${url}/api/me`, asBearer(key.token()));
  expect(body.message).toContain('but environmentId is "real-one"');
});

it('looks users up in a real environment only with DYNAMIC_API_TOKEN', async () => {
  const issuer = createTestIssuer();
  const env = { DYNAMIC_ENVIRONMENT_ID: issuer.environmentId, ...(await inPlaceOfDynamic(issuer)) };
  async function walletsWith(token) {
    const [, url] = await startDemo({ ...env, DYNAMIC_API_TOKEN: token }).printed(DEMO_READY);
    const { status, body } = await call(`${url}/api/me`, asBearer(issuer.accessToken()));
    return [status, body.wallets?.length];
  }
  expect(await walletsWith('')).toEqual([200, undefined]);
  expect(await walletsWith(issuer.apiOptions.apiToken)).toEqual([200, 1]);
  expect((await startDemo({ DYNAMIC_API_TOKEN: 'dyn_a' }).ended).output).toBe(
    'DYNAMIC_API_TOKEN needs DYNAMIC_ENVIRONMENT_ID too.\n',
  );
});

it('says so when its port is taken, or is no port', async () => {
  const { port } = new URL(await serve(() => {}));
  expect(await startDemo({ PORT: port }).ended).toEqual({
    code: 1,
    output: expect.stringContaining(`Port ${port} is already in use.`),
  });
  expect((await startDemo({ PORT: 'http' }).ended).output).toContain('PORT must be a number');
});
