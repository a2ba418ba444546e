// What the last release's manual shows, but for the error codes, which errors.spec.ts pins. A break
// of any of it needs a step in CHANGELOG.md.
import * as api from 'passport-dynamic';
import * as testing from 'passport-dynamic/testing';
import { expect, it } from 'vitest';
import { actionsOf, bearer, key, strategyWith } from './helpers/strategy';
import { ENV, ISSUER, ORIGIN } from './helpers/tokens';

const names = (text) => text.trim().split(/\s+/);

it('keeps its exports, and has no others', () => {
  expect(Object.keys(api).sort()).toEqual(
    names(`DynamicApiError DynamicAuthError DynamicStrategy DynamicUsers Strategy findWallet
      redisStore userFromClaims verifyWebhook verifyWebhookRequest watchSession`),
  );
  expect(api.Strategy).toBe(api.DynamicStrategy);
  expect(Object.keys(testing)).toEqual(['createTestIssuer']);
});

it('keeps the members of its exports', () => {
  for (const method of names('authenticate verifyToken verifyRequest refreshKeys')) {
    expect(api.DynamicStrategy.prototype[method]).toBeTypeOf('function');
  }
  const issuer = testing.createTestIssuer();
  expect(Object.keys(issuer)).toEqual(
    expect.arrayContaining(
      names(`environmentId options accessToken idToken rotateKey listen
        apiOptions setUser revokeSession webhook webhookSecret`),
    ),
  );
});

it('keeps the calls of DynamicUsers', async () => {
  const { options, apiOptions, accessToken, webhook, webhookSecret } = testing.createTestIssuer();
  const users = new api.DynamicUsers({ ...apiOptions, store: new Map(), requireStore: true });
  const strategy = new api.DynamicStrategy(options, users.load);
  const [first, second] = await Promise.all(
    ['first', 'second'].map((sid) => strategy.verifyToken(accessToken({ sid }))),
  );
  await users.forget(first.id);
  expect((await users.check(first.claims)).id).toBe(first.id);

  await users.revoke(first.claims);
  const signed = webhook('user.session.revoked', { id: 'second' });
  await users.handleEvent(api.verifyWebhook({ ...signed, secret: webhookSecret }));
  for (const { claims } of [first, second]) {
    await expect(users.check(claims)).rejects.toMatchObject({ code: 'user_refused' });
  }
});

it.each([{ publicKey: key.pem }, { jwksUri: 'https://127.0.0.1/keys' }])(
  'keeps every option and route option (%#)',
  async (keys) => {
    const options = {
      ...keys,
      environmentId: ENV,
      customHostname: 'auth.example.io',
      issuer: ISSUER,
      audience: ORIGIN,
      scope: 'a',
      accessTokensOnly: true,
      clockTolerance: 5,
      maxTokenAge: 60,
      cookieName: 'mine',
      trustedOrigins: ORIGIN,
      jwtFromRequest: (req) => req.token,
      jwks: {
        cacheMaxAge: 1000,
        maxStale: 0,
        cooldown: 0,
        timeout: 1000,
        fetch: async () => Response.json({ keys: [key.jwk] }),
        onError: () => {},
      },
      cacheSize: 1,
      passReqToCallback: true,
      onRefusal: () => {},
      refuseWithError: true,
    };
    const strategy = new api.DynamicStrategy(options, (req, claims, done) =>
      done(null, claims.sub),
    );
    const route = { scope: 'b', anyScope: ['c', 'd'], optional: false, session: false };
    const token = key.token({ scope: 'user:basic a b c' });
    expect(await actionsOf(strategy, { token }, route)).toEqual([['success', 'user-1', undefined]]);
  },
);

it('keeps the fields of the user and of a wallet', async () => {
  const token = key.token({ verified_credentials: [{ address: '0x1' }] });
  const user = await strategyWith().verifyRequest(bearer(token));
  expect(Object.keys(user)).toEqual(
    names(`provider id sessionId environmentId tokenType scopes roles email verifiedEmail metadata
      username alias givenName familyName lists verifiedCredentials verifiedAccount wallets
      issuedAt expiresAt claims`),
  );
  expect(Object.keys(user.wallets[0])).toEqual(
    names('id address chain name provider businessAccountId'),
  );
});
