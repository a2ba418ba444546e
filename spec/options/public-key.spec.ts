import { createSecretKey, generateKeyPairSync } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { codeOf, key, strategyWith } from '../helpers/strategy';
import { createKey, leaksOf } from '../helpers/tokens';

const spki = key.pem;
const pkcs1 = key.publicKey.export({ type: 'pkcs1', format: 'pem' });
const base64 = (data) => Buffer.from(data).toString('base64');
const bodyOf = (pem) => pem.replace(/-----.*-----|\n/g, '');
const labelled = (pem, kind) => pem.replace(/(RSA )?(PUBLIC|PRIVATE) KEY/g, `${kind}PUBLIC KEY`);
const stranger = createKey(key.kid);

describe('publicKey', () => {
  const pasted = (pem) => ({
    'as it is': pem,
    'with CRLF': pem.replaceAll('\n', '\r\n'),
    'with \\n spelled out': pem.replaceAll('\n', '\\n'),
    'with \\r\\n spelled out twice': pem.replaceAll('\n', '\\\\r\\\\n'),
    'with no line breaks': pem.replaceAll('\n', ''),
    'with spaces for line breaks': pem.replaceAll('\n', ' '),
    'with no white space at all': pem.replace(/\s/g, ''),
    'with a one-line body': pem.replace(/\n[^-]+\n/, `\n${bodyOf(pem)}\n`),
    'quoted and indented': ` "${pem.replaceAll('\n', '\n    ')}" `,
    'under a title': `Public key of the sandbox\n${pem}`,
    'in base64': base64(pem),
    'in quoted, wrapped base64': `'${base64(pem).replace(/.{76}/g, '$&\n')}'`,
    'in a Buffer': Buffer.from(pem),
    'in a Uint8Array': new TextEncoder().encode(`..${pem}`).subarray(2),
    'in a file with a byte-order mark': Buffer.from(`\ufeff${pem}`),
  });

  it.each([
    ...Object.entries(pasted(spki)).map(([form, value]) => [`SPKI ${form}`, value]),
    ...Object.entries(pasted(pkcs1)).map(([form, value]) => [`PKCS#1 ${form}`, value]),
    ['a JWK', key.jwk],
    ['a JWK with no labels', { kty: 'RSA', n: key.jwk.n, e: key.jwk.e }],
    ['a JWK whose private fields are empty', { ...key.jwk, p: null, q: undefined }],
    ['a JWK in JSON', ` '${JSON.stringify(key.jwk, null, 2)}' `],
    ['a KeyObject', key.publicKey],
  ])('may be %s', async (_, publicKey) => {
    const strategy = strategyWith({ publicKey, jwks: undefined });
    expect(await codeOf(strategy.verifyToken(key.token()))).toBe('ok');
    expect(await codeOf(strategy.verifyToken(stranger.token()))).toBe('invalid_signature');
  });

  it('may have 4096 bits', async () => {
    const large = createKey('large', 4096);
    expect(
      await codeOf(strategyWith({ publicKey: large.pem }).verifyToken(await large.jose())),
    ).toBe('ok');
  });

  const secret = (type, format, more = {}) => key.privateKey.export({ type, format, ...more });
  const PRIVATE = 'is a private or secret key, which a server that verifies must not hold';
  const WEAK = 'is not a sound RSA key of 2048 bits or more';
  const UNREADABLE =
    'must be one whole key: a PEM with its BEGIN and END lines, base64 of a PEM, a JWK or a ' +
    'KeyObject. A file or a Buffer must be in UTF-8';
  const utf16 = Buffer.from(`\ufeff${spki}`, 'utf16le');
  const MISLABELLED = 'is a JWK that is not meant for RS256 signatures';

  it.each([
    ['a private PEM', secret('pkcs8', 'pem'), PRIVATE],
    ['a private PEM with no white space', secret('pkcs1', 'pem').replace(/\s/g, ''), PRIVATE],
    [
      'an encrypted private PEM',
      secret('pkcs8', 'pem', { cipher: 'aes-128-cbc', passphrase: 'x' }),
      PRIVATE,
    ],
    ['a private PEM in base64', base64(secret('pkcs1', 'pem')), PRIVATE],
    ['a private PEM after the public one', spki + secret('pkcs8', 'pem'), PRIVATE],
    ...['pkcs1', 'pkcs8'].flatMap((type) => [
      [`a private ${type} PEM labelled public`, labelled(secret(type, 'pem'), ''), UNREADABLE],
      [`the same, labelled RSA public`, labelled(secret(type, 'pem'), 'RSA '), UNREADABLE],
      [`private ${type} DER`, secret(type, 'der'), UNREADABLE],
    ]),
    ['a private JWK', secret(undefined, 'jwk'), PRIVATE],
    ...leaksOf(key).flatMap(([field, jwk]) => [
      [`a JWK that shows ${field}`, jwk, PRIVATE],
      [`a JWK in JSON that shows ${field}`, JSON.stringify(jwk), PRIVATE],
    ]),
    ['a JWK with more primes', { ...key.jwk, oth: [] }, PRIVATE],
    ['a private KeyObject', key.privateKey, PRIVATE],
    ['a secret KeyObject', createSecretKey('secret'), PRIVATE],
    ['a key of 2047 bits', createKey('weak', 2047).pem, WEAK],
    ['an exponent of 1', { ...key.jwk, e: 'AQ' }, WEAK],
    ['an EC key', generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey, WEAK],
    ['an RSA-PSS key', generateKeyPairSync('rsa-pss', { modulusLength: 2048 }).publicKey, WEAK],
    ['a JWK for encryption', { ...key.jwk, use: 'enc' }, MISLABELLED],
    ['a JWK for RS512', { ...key.jwk, alg: 'RS512' }, MISLABELLED],
    ['a UTF-16LE file', utf16, UNREADABLE],
    ['a UTF-16LE file read as UTF-8', utf16.toString(), UNREADABLE],
    ['a UTF-16BE file', Buffer.from(utf16).swap16(), UNREADABLE],
    ['DER', key.publicKey.export({ type: 'spki', format: 'der' }), UNREADABLE],
    ["a PEM's body alone", bodyOf(spki), UNREADABLE],
    ['SPKI under the label of PKCS#1', labelled(spki, 'RSA '), UNREADABLE],
    ['a JWK in JSON with escaped quotes', JSON.stringify(JSON.stringify(key.jwk)), UNREADABLE],
    ['a whole JWKS', { keys: [key.jwk] }, UNREADABLE],
    ['two keys', spki + stranger.pem, UNREADABLE],
    ['the first line of a PEM', spki.split('\n')[0], UNREADABLE],
    ['a PEM without a line', spki.split('\n').toSpliced(3, 1).join('\n'), UNREADABLE],
    ['broken JSON', '{"kty":', UNREADABLE],
    ['a path', './public.pem', UNREADABLE],
    ...['', 'A', 'undefined', null, false, 5].map((value) => [
      JSON.stringify(value),
      value,
      UNREADABLE,
    ]),
  ])('may not be %s', (_, publicKey, problem) => {
    expect(() => strategyWith({ publicKey })).toThrow(
      new TypeError(
        `passport-dynamic: publicKey ${problem}. Copy the public key from Dynamic's dashboard.`,
      ),
    );
  });
});
