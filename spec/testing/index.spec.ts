import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import { DynamicStrategy } from 'passport-dynamic';
import { createTestIssuer } from 'passport-dynamic/testing';
import { beforeEach, expect, it } from 'vitest';
import { codeOf, freezeClock } from '../helpers/strategy';
import { ENV, now } from '../helpers/tokens';

let issuer;
const anyId = expect.stringMatching(/^[\da-f-]{36}$/);

beforeEach(() => {
  issuer = createTestIssuer({ environmentId: ENV.toUpperCase() });
});

it('makes an access token of the documented shape, which jose accepts', async () => {
  freezeClock();
  const token = issuer.accessToken();
  const keys = createLocalJWKSet(await (await issuer.options.jwks.fetch()).json());
  const { payload, protectedHeader } = await jwtVerify(token, keys, { algorithms: ['RS256'] });
  expect(protectedHeader).toEqual({ alg: 'RS256', typ: 'JWT', kid: payload.kid });
  expect(payload).toMatchObject({
    kid: anyId,
    iss: `app.dynamicauth.com/${ENV}`,
    aud: 'http://localhost:3000',
    sub: anyId,
    sid: anyId,
    environment_id: ENV,
    last_verified_credential_id: anyId,
    email: 'user@example.com',
    scope: 'user:basic',
    iat: now(),
    exp: now() + 7200,
    refreshExp: now() + 30 * 86_400,
    verifiedCredentialsHashes: { blockchain: expect.any(String) },
  });
  expect(payload).not.toHaveProperty('verified_credentials');
  expect(token.length).toBeGreaterThan(1200);
  expect(token.length).toBeLessThan(1800);
});

it('makes an ID token for the same user, with a wallet and an email', async () => {
  const user = await new DynamicStrategy(issuer.options).verifyToken(issuer.idToken());
  expect(user).toMatchObject({
    id: decodeJwt(issuer.accessToken()).sub,
    tokenType: 'id',
    lists: [],
    wallets: [
      {
        address: expect.stringMatching(/^0x[\da-f]{40}$/),
        chain: 'eip155',
        name: 'metamask',
        provider: 'browserExtension',
      },
    ],
    verifiedCredentials: [
      { format: 'blockchain', signInEnabled: true },
      { format: 'email', email: 'user@example.com', signInEnabled: true },
    ],
    claims: { missing_fields: [], new_user: false },
  });
});

it.each(['accessToken', 'idToken'])('%s takes claims, and drops undefined ones', (kind) => {
  const claims = decodeJwt(issuer[kind]({ sub: 'me', exp: undefined }));
  expect(claims.sub).toBe('me');
  expect(claims).not.toHaveProperty('exp');
  expect(() => issuer[kind]('me')).toThrow('claims must be an object');
});

it('makes up an environment and a key of its own', async () => {
  const other = createTestIssuer();
  expect(other.environmentId).toEqual(anyId);
  expect(await codeOf(new DynamicStrategy(other.options).verifyToken(issuer.accessToken()))).toBe(
    'invalid_issuer',
  );
});

it('refuses bad options', () => {
  expect(() => createTestIssuer({ environmentId: 'a b' })).toThrow('environmentId must be');
  expect(() => createTestIssuer({ environment: 'a' })).toThrow('"environment" is not an option');
  expect(() => createTestIssuer('a')).toThrow('the options must be a plain object');
});

it('rotates its key, and withdraws the old one', async () => {
  const rotating = createTestIssuer();
  const strategy = new DynamicStrategy(rotating.options);
  const before = rotating.accessToken();
  await strategy.verifyToken(before);
  rotating.rotateKey();
  const after = rotating.accessToken();
  expect(decodeProtectedHeader(after).kid).not.toBe(decodeProtectedHeader(before).kid);
  expect(await codeOf(strategy.verifyToken(after))).toBe('ok');
  expect(await codeOf(strategy.verifyToken(before))).toBe('unknown_key');
});

it('serves its keys on loopback until it is closed', async () => {
  const { jwksUri, close } = await issuer.listen();
  const strategy = new DynamicStrategy({ environmentId: ENV, jwksUri });
  expect(await codeOf(strategy.verifyToken(issuer.accessToken()))).toBe('ok');
  expect((await fetch(jwksUri)).headers.get('content-type')).toBe('application/json');
  expect((await fetch(jwksUri.replace(ENV, 'other'))).status).toBe(404);
  await close();
  await close();
  expect(await codeOf(strategy.refreshKeys())).toBe('keys_unavailable');
});
