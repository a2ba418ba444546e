import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { decodeJwt } from 'jose';
import { LRUCache } from 'lru-cache';
import { Strategy as JwtStrategy } from 'passport-jwt';
import { beforeEach, expect, it, vi } from 'vitest';
import { TokenCache } from '../../lib/token/cache';
import { issuer } from '../helpers/issuer';
import { withProvider } from '../helpers/provider';
import { advance, codeOf, cookie, freezeClock, key, strategyWith } from '../helpers/strategy';
import { createKey, encode } from '../helpers/tokens';

const lasting = { iat: 0, exp: 4e9 };
const [a, b, c] = [...'abc'].map((sub) => key.token({ ...lasting, sub }));
const other = createKey(key.kid);
let rsa;

beforeEach(() => {
  freezeClock();
  rsa = vi.spyOn(JwtStrategy, 'JwtVerifier');
});

it.each([
  [{}, [a, a, b, a, b], [a, b]],
  [{ publicKey: key.pem }, [a, a, b, a], [a, b]],
  [{ cacheSize: 0 }, [a, a], [a, a]],
  [{ cacheSize: 2 }, [a, b, a, c, a, b], [a, b, c, b]],
])('checks a signature only when it does not remember it (%#)', async (options, sent, checked) => {
  const strategy = strategyWith(options);
  for (const token of sent) await strategy.verifyToken(token);
  expect(rsa.mock.calls.map(([token]) => token)).toEqual(checked);
});

/** Gives all that a strategy holds as text, with the contents of its caches, which are private. */
function watchHeld(strategy) {
  const { mock } = vi.spyOn(LRUCache.prototype, 'set');
  const all = () => [strategy, ...mock.contexts.map((cache) => [...cache])];
  return () => inspect(all(), { depth: null, showHidden: true, maxStringLength: null });
}

it('holds claims from the second sight on, and never a token, a signature or a forgery', async () => {
  const strategy = strategyWith();
  const held = watchHeld(strategy);
  const token = key.token({ ...lasting, sub: 'genuine' });
  await strategy.verifyToken(token);
  expect(held()).not.toContain('genuine');
  await strategy.verifyToken(token);
  expect(held()).toContain('genuine');

  const forged = other.token({ ...lasting, sub: 'forged' });
  for (let i = 0; i < 3; i++)
    expect(await codeOf(strategy.verifyToken(forged))).toBe('invalid_signature');
  for (const part of ['forged', ...token.split('.')])
    expect(held()).not.toContain(part.slice(0, 30));
});

it('lets claims go with their signature', async () => {
  const strategy = strategyWith({ cacheSize: 1 });
  const token = key.token({ ...lasting, sub: 'genuine' });
  const held = watchHeld(strategy);
  for (const sent of [token, token]) await strategy.verifyToken(sent);
  expect(held()).toContain('genuine');
  await strategy.verifyToken(a);
  expect(held()).not.toContain('genuine');
});

it('takes claims that are too deep to copy, at every sight', async () => {
  const text = JSON.stringify(decodeJwt(a)).replace(
    '{',
    `{"deep":${'['.repeat(20_000)}${']'.repeat(20_000)},`,
  );
  const token = key.signParts({ alg: 'RS256', kid: key.kid }, text);
  const strategy = strategyWith();
  for (let i = 0; i < 3; i++) expect(await codeOf(strategy.verifyToken(token))).toBe('ok');
});

it.each([
  ['all of 10,000 access tokens of 1.8 kB', 10_000, {}, true],
  ['only the latest of 500 large tokens', 500, { pad: 'x'.repeat(40_000) }, false],
])('has room for the claims of %s', (_, count, more, keepsFirst) => {
  const [originalSid, deviceRegistrationId] = [randomUUID(), randomUUID()];
  const optional = {
    originalSid,
    deviceRegistrationId,
    roles: [`org:${originalSid}:admin`],
    username: 'someone',
  };
  const token = issuer.accessToken({ ...optional, ...more });
  expect(token.length).toBeGreaterThan(1780);
  const cache = new TokenCache(10_000);
  for (let i = 0; i < count; i++) cache.copyOfClaims(`${i}`, token);
  // Claims that are kept are not read from the token again.
  const isKept = (digest) => 'sub' in cache.copyOfClaims(digest, `a.${encode({})}.b`);
  expect([isKept('0'), isKept(`${count - 1}`)]).toEqual([keepsFirst, true]);
});

it('still checks scopes and the origin', async () => {
  const strategy = strategyWith();
  for (let i = 0; i < 3; i++) await strategy.verifyToken(a);
  expect(await codeOf(strategy.verifyToken(a, { scope: 'admin' }))).toBe('insufficient_scope');
  expect(
    await codeOf(strategy.verifyRequest(cookie(a, 'POST', { origin: 'https://evil.example' }))),
  ).toBe('untrusted_origin');
  expect(rsa).toHaveBeenCalledOnce();
});

it('outlasts a refresh that keeps the key, and its hits start that refresh', async () => {
  const { provider, code } = withProvider([key]);
  await code(a);
  advance(9 * 60_000);
  expect([await code(a), await code(a), provider.fetches()]).toEqual(['ok', 'ok', 2]);
  expect(rsa).toHaveBeenCalledOnce();
});

it.each([
  ['replaced under its kid', a, [other], 'invalid_signature'],
  ['given another kid', a, [{ jwk: { ...key.jwk, kid: 'renamed' } }], 'unknown_key'],
  [
    'no longer the only one',
    key.token(lasting, { kid: undefined }),
    [key, { jwk: { ...other.jwk, kid: 'x' } }],
    'unknown_key',
  ],
])('does not vouch for a key that is %s', async (_, token, keys, expected) => {
  const { provider, strategy, code } = withProvider([key]);
  expect(await code(token)).toBe('ok');
  provider.keys = keys;
  await strategy.refreshKeys();
  expect(await code(token)).toBe(expected);
});
