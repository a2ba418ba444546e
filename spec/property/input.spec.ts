import { inspect } from 'node:util';
import fc from 'fast-check';
import { DynamicAuthError } from 'passport-dynamic';
import { expect, it } from 'vitest';
import { actionsOf, bearer, codeOf, key, strategyWith } from '../helpers/strategy';
import { claims, encode, ENV, ISSUER, ORIGIN, withPart } from '../helpers/tokens';

const settings = { seed: 20_260_101, numRuns: 500 };
const good = key.token();
const strategy = strategyWith({ audience: ORIGIN, maxTokenAge: 86_400 });

const anyText = fc.oneof(fc.string(), fc.string({ unit: 'binary' }));
const part = fc.oneof(fc.jsonValue().map(encode), fc.constantFrom(...good.split('.')), anyText);
const tokenText = fc.oneof(
  anyText,
  fc.constant(good),
  fc.array(part, { maxLength: 4 }).map((parts) => parts.join('.')),
  fc.tuple(fc.nat(2), part).map(([index, text]) => withPart(good, index, text)),
);

async function expectOneSafeOutcome(request, token = good) {
  const actions = await actionsOf(strategy, request);
  expect(actions).toHaveLength(1);
  const [[action, result, status]] = actions;
  if (action === 'success') return result;

  expect(action).toBe('fail');
  expect(result).toBeInstanceOf(DynamicAuthError);
  expect([401, 403]).toContain(status);
  expect(result.message).toMatch(/^[ -~]{1,1200}$/);
  expect(result.challenge).toMatch(/^Bearer [a-z_=", ]+$/);
  const everything = inspect(result, { depth: null, showHidden: true });
  for (const secret of token.split('.').slice(1)) {
    if (secret.length > 100) expect(everything).not.toContain(secret);
  }
}

it('any token text has one outcome, and only the good token gets in', async () => {
  const property = fc.asyncProperty(tokenText, async (token) => {
    const user = await expectOneSafeOutcome(bearer(token), token);
    expect(user !== undefined).toBe(token.trim() === good);
  });
  await fc.assert(property, settings);
});

it('any headers and cookies have one outcome', async () => {
  const pair = fc.tuple(fc.oneof(fc.constant('DYNAMIC_JWT_TOKEN'), anyText), tokenText);
  const value = fc.oneof(
    fc.jsonValue(),
    tokenText.map((token) => `Bearer ${token}`),
    fc.constantFrom(ORIGIN, 'null', 'websocket', 'cross-site', good),
    anyText,
  );
  const name = fc.constantFrom(
    'authorization',
    'Authorization',
    'origin',
    'host',
    'upgrade',
    'sec-fetch-site',
    'get',
    'Cookie',
  );
  const request = fc.record({
    method: fc.oneof(fc.constantFrom('GET', 'POST'), fc.jsonValue()),
    url: anyText,
    headers: fc
      .tuple(fc.dictionary(name, value, { maxKeys: 3 }), fc.array(pair, { maxLength: 4 }))
      .map(([headers, pairs]) => ({
        ...headers,
        cookie: pairs.map((both) => both.join('=')).join('; '),
      })),
  });
  const property = fc.asyncProperty(request, async (sent) => {
    if (await expectOneSafeOutcome(sent)) expect(JSON.stringify(sent)).toContain(good);
  });
  await fc.assert(property, settings);
});

it('any signed claims and header have one outcome, and get in only if they are sound', async () => {
  const more = 'nbf jti roles email lists verified_credentials verified_account __proto__ toString';
  const odd = fc.oneof(fc.jsonValue(), fc.double(), fc.constantFrom(undefined, good), anyText);
  const changes = (names, maxKeys) => fc.dictionary(fc.constantFrom(...names), odd, { maxKeys });
  const property = fc.asyncProperty(
    changes([...Object.keys(claims()), ...more.split(' ')], 3),
    fc.oneof({ arbitrary: fc.constant({}), weight: 4 }, changes(['alg', 'kid', 'typ', 'crit'], 1)),
    async (payload, header) => {
      const token = key.token(payload, header);
      const user = await expectOneSafeOutcome(bearer(token), `${token}${good}`);
      if (!user) return;
      expect(user.claims).toMatchObject({
        iss: ISSUER,
        environment_id: ENV,
        sub: expect.any(String),
      });
      expect(user.scopes).toContain('user:basic');
      expect(user.expiresAt.getTime()).toBeGreaterThan(Date.now());
    },
  );
  await fc.assert(property, settings);
});

it("no change to a good token's header or payload is accepted", async () => {
  const end = good.lastIndexOf('.');
  const splice = fc
    .tuple(fc.nat(end), fc.nat(2), fc.oneof(fc.stringMatching(/^[\w.=+/-]{0,2}$/), anyText))
    .map(([at, cut, text]) => good.slice(0, at) + text + good.slice(Math.min(at + cut, end)));
  const rewrite = fc
    .dictionary(fc.constantFrom(...Object.keys(claims())), fc.jsonValue())
    .map((changes) => withPart(good, 1, encode(claims(changes))));
  const property = fc.asyncProperty(fc.oneof(splice, rewrite), async (changed) => {
    fc.pre(changed !== good);
    expect(await codeOf(strategy.verifyToken(good))).toBe('ok');
    expect(await codeOf(strategy.verifyToken(changed))).not.toBe('ok');
  });
  await fc.assert(property, { ...settings, numRuns: 1000 });
});
