import { generateKeyPairSync } from 'node:crypto';
import { JwksClient } from 'jwks-rsa';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { keyEndpoint } from '../helpers/http';
import { codeOf, key, strategyWith } from '../helpers/strategy';
import { createKey, leaksOf } from '../helpers/tokens';

const other = createKey('other');
const weak = createKey('other', 1024);
const curve = generateKeyPairSync('ec', {
  namedCurve: 'P-256',
  publicKeyEncoding: { format: 'jwk' },
  privateKeyEncoding: { format: 'jwk' },
}).publicKey;

async function withSet(...entries) {
  const strategy = strategyWith({ jwksUri: (await keyEndpoint(...entries)).uri, jwks: {} });
  return (token) => codeOf(strategy.verifyToken(token));
}
const withoutKid = (signer) => signer.token({}, { kid: undefined });

const UNUSABLE = [
  ['null', null],
  ['text', 'key'],
  ['a key without a modulus', { ...other.jwk, n: undefined }],
  ['a key with an empty modulus', { ...other.jwk, n: '' }],
  ['a key of 1024 bits', weak.jwk],
  ['a key with an exponent of 1', { ...other.jwk, e: 'AQ' }],
  ['a key for encryption', { ...other.jwk, use: 'enc' }],
  ['a key that may only wrap', { ...other.jwk, key_ops: ['wrapKey'] }],
  ['a key with odd key_ops', { ...other.jwk, key_ops: 'verify' }],
  ['a key for another algorithm', { ...other.jwk, alg: 'PS256' }],
  ['a private key', { ...other.privateKey.export({ format: 'jwk' }), kid: 'other' }],
  ...leaksOf(other).map(([field, jwk]) => [`a key that shows ${field}`, jwk]),
  ['a key with more primes', { ...other.jwk, oth: [] }],
  ['a key of another type', { ...other.jwk, kty: 'rsa' }],
  ['an EC key', { ...curve, kid: 'other' }],
  ['a secret', { kty: 'oct', k: 'c2VjcmV0', kid: 'other' }],
];

describe.each([
  ['jwks-rsa', () => {}],
  [
    'Node, where jwks-rsa finds no key,',
    () => void vi.spyOn(JwksClient.prototype, 'getKeys').mockResolvedValue([]),
  ],
])('%s', (_, setUp) => {
  beforeEach(setUp);

  it.each(UNUSABLE)('refuses a set of only %s', async (_, entry) => {
    expect(await (await withSet(entry))(other.token())).toBe('keys_unavailable');
  });

  it.each(['', 7, null])('takes a kid of %j for none', async (kid) => {
    const code = await withSet({ ...key.jwk, kid }, other.jwk);
    expect([await code(key.token({}, { kid })), await code(other.token())]).toEqual([
      expect.stringMatching(/unknown_key|malformed_token/),
      'ok',
    ]);
  });

  it.each(UNUSABLE)('skips %s, and keeps the rest', async (_, entry) => {
    const code = await withSet(entry, key.jwk);
    expect(await code(key.token())).toBe('ok');
    expect(await code(withoutKid(key))).toBe('ok');
    expect(await code(other.token())).toBe('unknown_key');
  });

  it('takes a key without alg or use, or with key_ops', async () => {
    const code = await withSet(
      { ...key.jwk, alg: undefined, use: undefined },
      { ...other.jwk, key_ops: ['verify'] },
    );
    expect([await code(key.token()), await code(other.token())]).toEqual(['ok', 'ok']);
  });

  it('takes a key whose private fields are there, but empty', async () => {
    const code = await withSet({ ...key.jwk, p: null, q: '' });
    expect(await code(key.token())).toBe('ok');
  });

  it('uses the key that the header names, and no other', async () => {
    const code = await withSet(key.jwk, other.jwk);
    expect(await code(other.token({ kid: other.kid }, { kid: key.kid }))).toBe('invalid_signature');
    for (const kid of ['__proto__', 'constructor', '', 'undefined']) {
      expect(await code(key.token({}, { kid }))).toBe('unknown_key');
    }
  });

  it('does not guess among several keys for a token with no kid', async () => {
    const code = await withSet({ ...key.jwk, kid: undefined }, other.jwk);
    expect(await code(withoutKid(key))).toBe('unknown_key');
  });

  it('uses an only key that has no kid for a token that has none', async () => {
    const code = await withSet({ ...key.jwk, kid: undefined });
    expect([await code(withoutKid(key)), await code(key.token())]).toEqual(['ok', 'unknown_key']);
  });

  it('takes the first of two keys with one kid', async () => {
    const code = await withSet(key.jwk, { ...other.jwk, kid: key.kid });
    expect(await code(key.token())).toBe('ok');
    expect(await code(other.token({}, { kid: key.kid }))).toBe('invalid_signature');
  });
});

it('jwks-rsa is the reader where it runs, and is given no key that is unfit', async () => {
  const getKeys = vi.spyOn(JwksClient.prototype, 'getKeys');
  const code = await withSet(key.jwk, leaksOf(other)[1][1]);
  expect(await code(key.token())).toBe('ok');
  expect(await getKeys.mock.results[0].value).toEqual([key.jwk]);

  // Node would read the set's own key.
  getKeys.mockResolvedValue([other.jwk]);
  const swapped = await withSet(key.jwk);
  expect([await swapped(other.token()), await swapped(key.token())]).toEqual(['ok', 'unknown_key']);
});
