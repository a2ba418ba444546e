import { createHmac, sign } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { hasOneSpelling } from '../../lib/token/decode';
import { codeOf, errorOf, key, strategyWith } from '../helpers/strategy';
import { claims, createKey, encode, FOREIGN, withPart } from '../helpers/tokens';

const good = key.token();
const [head, payload, signature] = good.split('.');
const header = { alg: 'RS256', typ: 'JWT', kid: key.kid };
const stranger = createKey(key.kid);

async function warm() {
  const strategy = strategyWith();
  await strategy.verifyToken(good);
  return strategy;
}

describe.each([
  ['before the keys are fetched', async () => strategyWith()],
  ['with the keys in hand', warm],
  ['with publicKey', async () => strategyWith({ publicKey: key.pem })],
])('%s', (_, create) => {
  const verify = async (token) => (await create()).verifyToken(token);

  it('accepts a token that jose signed, with or without typ', async () => {
    expect((await verify(await key.jose())).id).toBe('user-1');
    expect((await verify(await key.jose({}, { typ: undefined }))).id).toBe('user-1');
  });

  it('accepts JSON that starts with white space', async () => {
    expect((await verify(key.signParts(header, ` ${JSON.stringify(claims())}`))).id).toBe('user-1');
  });

  const PARTS = 'is not three base64url parts joined by dots';
  const HEADER = 'has a header that is not a JSON object';
  const PAYLOAD = 'has a payload that is not a JSON object';

  it.each([
    ['one part', 'junk', PARTS],
    ['two parts', `${head}.${payload}`, PARTS],
    ['four parts', `${good}.${signature}`, PARTS],
    ['no header', withPart(good, 0, ''), PARTS],
    ['no payload', withPart(good, 1, ''), PARTS],
    ['no signature', withPart(good, 2, ''), PARTS],
    ['an unknown kid and no signature', withPart(key.token({}, { kid: 'x' }), 2, ''), PARTS],
    ['alg none and no signature', withPart(key.token({}, { alg: 'none' }), 2, ''), PARTS],
    ['padding', `${good}==`, PARTS],
    ['a line break after it', `${good}\n`, PARTS],
    ['a space inside', withPart(good, 2, ` ${signature}`), PARTS],
    ['a prefix', `Bearer ${good}`, PARTS],
    ['quotes', `"${good}"`, PARTS],
    ['a header that is not JSON', key.signParts('{', claims()), HEADER],
    ['a header that is a list', key.signParts([], claims()), HEADER],
    ['a header that is null', key.signParts(null, claims()), HEADER],
    ['a payload that is not JSON', key.signParts(header, '{'), PAYLOAD],
    ['a payload of text, without typ', key.signParts({ alg: 'RS256' }, 'xyz'), PAYLOAD],
    ['a payload that is null', key.signParts(header, null), PAYLOAD],
    ['a payload that is a list', key.signParts(header, [claims()]), PAYLOAD],
    ['a payload that is a number', key.signParts(header, 5), PAYLOAD],
    [
      'claims encoded twice',
      key.signParts(header, JSON.stringify(JSON.stringify(claims()))),
      PAYLOAD,
    ],
    ['a bad payload and a bad algorithm', key.signParts({ alg: 'HS256' }, '{'), PAYLOAD],
    ['crit', key.token({}, { crit: ['exp'] }), 'has a "crit" header, which Dynamic does not use'],
    ['a kid that is an object', key.token({}, { kid: {} }), 'has a "kid" that is not a string'],
    ['a kid that is null', key.token({}, { kid: null }), 'has a "kid" that is not a string'],
    ['more than 64 KiB', key.token({ pad: 'x'.repeat(49_000) }), 'is over 64 KiB'],
    ['the wrong type', { token: good }, 'is an object, not a string'],
  ])('refuses a token with %s as malformed', async (_, token, problem) => {
    expect(await errorOf(verify(token))).toMatchObject({
      code: 'malformed_token',
      message: `The token ${problem}. Send the JWT from Dynamic's SDK whole, without quotes or a prefix.`,
    });
  });

  it('draws the size limit at 65,536 characters', async () => {
    expect(await codeOf(verify(key.token({ pad: 'x'.repeat(48_000) })))).toBe('ok');
    expect((await errorOf(verify('x'.repeat(65_536)))).message).toContain(PARTS);
    expect((await errorOf(verify('x'.repeat(65_537)))).message).toContain('over 64 KiB');
  });

  it.each(['RS384', 'RS512', 'PS256'])('refuses %s, even from the right key', async (alg) => {
    expect(await errorOf(verify(await key.jose({}, { alg })))).toMatchObject({
      code: 'invalid_signature',
      message: `The token's algorithm is "${alg}", and Dynamic signs with RS256 alone. Send the JWT from Dynamic's SDK.`,
    });
  });

  it.each(['none', 'rs256', undefined, ['RS256']])('refuses the algorithm %j', async (alg) => {
    expect(await codeOf(verify(key.token({}, { alg })))).toBe('invalid_signature');
  });

  it('refuses an HMAC made with the public key', async () => {
    const signed = `${encode({ ...header, alg: 'HS256' })}.${payload}`;
    const mac = createHmac('sha256', key.pem).update(signed).digest('base64url');
    expect(await codeOf(verify(`${signed}.${mac}`))).toBe('invalid_signature');
  });

  it.each([
    ['a changed payload', withPart(good, 1, encode(claims({ sub: 'admin' })))],
    ['a changed header', withPart(good, 0, encode({ ...header, x: 1 }))],
    ['a cut signature', good.slice(0, -2)],
    ['another key under the same kid', stranger.token()],
    ['a key of its own in the header', stranger.token({}, { jwk: stranger.jwk })],
    ['a bad signature, and expired too', stranger.token({ exp: 1 })],
  ])('refuses the signature of a token with %s', async (_, token) => {
    expect(await codeOf(verify(token))).toBe('invalid_signature');
  });

  it('accepts a signature in one spelling alone', async () => {
    const alphabet = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_'];
    const strategy = await create();
    const codes = await Promise.all(
      alphabet.map((last) => codeOf(strategy.verifyToken(good.slice(0, -1) + last))),
    );
    expect(codes).toEqual(
      alphabet.map((last) => (good.endsWith(last) ? 'ok' : 'invalid_signature')),
    );
  });

  it.each([undefined, null, '', 'null', 'undefined'])('takes %j for no token', async (token) => {
    expect(await errorOf(verify(token))).toMatchObject({
      code: 'missing_token',
      message: "No token was found. Give verifyToken the JWT from Dynamic's SDK.",
    });
  });
});

it.each([256, 384, 512])('knows the one spelling of every signature of %i bytes', (size) => {
  for (let last = 0; last < 256; last++) {
    const spelt = Buffer.alloc(size, last).toString('base64url');
    const twin = spelt.slice(0, -1) + String.fromCharCode(spelt.charCodeAt(spelt.length - 1) + 1);
    expect(hasOneSpelling(`ab.cde.${spelt}`)).toBe(true);
    expect(hasOneSpelling(`ab.cde.${twin}`)).toBe(size % 3 === 0);
    if (size % 3 === 0) expect(hasOneSpelling(`ab.cde.${spelt}A`)).toBe(false);
  }
});

it('refuses a signed payload of null, whatever character comes before the dot', async () => {
  const whole = JSON.stringify(header).padEnd(60);
  const signed = `${encode(whole)}e.${encode(null)}`;
  const token = `${signed}.${sign('sha256', Buffer.from(signed), key.privateKey).toString('base64url')}`;
  expect(await codeOf((await warm()).verifyToken(token))).toBe('malformed_token');
});

it('refuses a signed payload that only starts as an object', async () => {
  const token = key.signParts({ alg: 'RS256' }, '{text');
  expect(await codeOf((await warm()).verifyToken(token))).toBe('malformed_token');
});

it.each([
  [{}, {}, 'It was altered or signed with another key: sign in again.'],
  [{ publicKey: key.pem }, {}, "Check that publicKey is this environment's current key."],
  [{ publicKey: key.pem }, FOREIGN, 'The token\'s environment is "other", but environmentId is'],
])('names the likely cause of a bad signature (%#)', async (options, changes, cure) => {
  const error = await errorOf(strategyWith(options).verifyToken(stranger.token(changes)));
  expect(error.message).toContain(`The token's signature does not hold. ${cure}`);
});
