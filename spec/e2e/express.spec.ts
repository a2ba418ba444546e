import express from 'express';
import { Passport } from 'passport';
import { DynamicStrategy } from 'passport-dynamic';
import { expect, it, vi } from 'vitest';
import { asBearer, asCookie, call, CARRIERS, keyEndpoint, serve } from '../helpers/http';
import { key } from '../helpers/strategy';
import { createKey, ENV, withPart } from '../helpers/tokens';

const decoy = createKey('decoy');

/** The app of the README. Its fetches of Dynamic's URL, and no other, are sent to loopback. */
async function start() {
  const endpoint = await keyEndpoint(decoy.jwk, key.jwk);
  const dynamicUri = `https://app.dynamicauth.com/api/v0/sdk/${ENV}/.well-known/jwks`;
  const { fetch } = globalThis;
  vi.stubGlobal('fetch', (url, init) => fetch(url === dynamicUri ? endpoint.uri : url, init));

  const passport = new Passport().use(new DynamicStrategy({ environmentId: ENV }));
  const app = express().get('/', passport.authenticate('dynamic'), (req, res) =>
    res.json(req.user),
  );
  return { endpoint, url: await serve(app) };
}

it.each(CARRIERS)('lets in a %s token, given only environmentId', async (_, carry) => {
  const { url, endpoint } = await start();
  expect(await call(url, carry(await key.jose()))).toMatchObject({
    status: 200,
    body: { provider: 'dynamic', id: 'user-1' },
    challenge: null,
  });
  expect(endpoint.requests).toHaveLength(1);
});

it('answers each bad token with a 401 and its code, and stays up', async () => {
  const { url } = await start();
  const unknown = key.token({}, { kid: 'a\r\nSet-Cookie: b' });
  for (const [token, code] of [
    ['junk', 'malformed_token'],
    [withPart(unknown, 2, ''), 'malformed_token'],
    [unknown, 'unknown_key'],
    [decoy.token({}, { kid: key.kid }), 'invalid_signature'],
    [key.token({ exp: 1 }), 'token_expired'],
  ]) {
    expect(await call(url, asBearer(token))).toMatchObject({
      status: 401,
      challenge: `Bearer error="invalid_token", error_description="${code}"`,
    });
  }
  expect(await call(url)).toMatchObject({ status: 401, challenge: 'Bearer realm="dynamic"' });
  expect((await call(url, { ...asBearer(null), ...asCookie(key.token()) })).status).toBe(200);
});

it('answers an outage with a 503, not a 401', async () => {
  const { url, endpoint } = await start();
  endpoint.fault = (res) => res.writeHead(500).end();
  expect(await call(url, asBearer(key.token()))).toMatchObject({ status: 503, challenge: null });
});
