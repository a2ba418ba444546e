import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { Strategy as JwtStrategy } from 'passport-jwt';
import { beforeEach, expect, it, vi } from 'vitest';
import { withProvider } from './support/provider';
import { advance, codeOf, cookie, freezeClock, key, strategyWith } from './support/strategy';
import { createKey } from './support/tokens';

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

it('holds a digest and a key, and nothing of a refused signature', async () => {
  const set = vi.spyOn(LRUCache.prototype, 'set');
  const strategy = strategyWith();
  await strategy.verifyToken(a);
  const forged = other.token(lasting);
  for (const token of [forged, forged])
    expect(await codeOf(strategy.verifyToken(token))).toBe('invalid_signature');

  expect(set).toHaveBeenCalledOnce();
  const [[digest, entry]] = set.mock.calls;
  expect(digest).toBe(createHash('sha256').update(a).digest('binary'));
  expect(Object.keys(entry)).toEqual(['kid', 'key']);
  expect(set.mock.contexts[0].max).toBe(10_000);
});

it('still checks scopes and the origin', async () => {
  const strategy = strategyWith();
  await strategy.verifyToken(a);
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
