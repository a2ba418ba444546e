// Tokens made without the package's own stand-in, so that a mistake they share cannot hide.
import { createPrivateKey, createPublicKey, generateKeyPairSync, sign } from 'node:crypto';
import { SignJWT } from 'jose';

export const ENV = '3e219b76-dcf1-40ab-aad6-652c4dfab4cc';
export const ISSUER = `app.dynamicauth.com/${ENV}`;
export const ORIGIN = 'https://app.example.io';
export const FOREIGN = { iss: 'app.dynamicauth.com/other', environment_id: 'other' };

export const now = () => Math.floor(Date.now() / 1000);
export const encode = (part) =>
  Buffer.from(typeof part === 'string' ? part : JSON.stringify(part)).toString('base64url');

export const claims = (changes = {}) => ({
  iss: ISSUER,
  aud: ORIGIN,
  sub: 'user-1',
  sid: 'session-1',
  environment_id: ENV,
  scope: 'user:basic',
  iat: now(),
  exp: now() + 7200,
  ...changes,
});

/** `[field, jwk]` for each private field of an RSA key, where the JWK shows only that one. */
export const leaksOf = ({ jwk, privateKey }) =>
  ['d', 'p', 'q', 'dp', 'dq', 'qi'].map((field) => [
    field,
    { ...jwk, [field]: privateKey.export({ format: 'jwk' })[field] },
  ]);

export function createKey(kid, modulusLength = 2048) {
  const pair = generateKeyPairSync('rsa', {
    modulusLength,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const publicKey = createPublicKey(pair.publicKey);
  const privateKey = createPrivateKey(pair.privateKey);
  const header = (changes) => ({ alg: 'RS256', typ: 'JWT', kid, ...changes });

  /** Signs any two parts, however wrong. */
  const signParts = (head, payload) => {
    const signed = `${encode(head)}.${encode(payload)}`;
    return `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`;
  };

  return {
    kid,
    publicKey,
    privateKey,
    pem: pair.publicKey,
    jwk: { kid, alg: 'RS256', use: 'sig', ...publicKey.export({ format: 'jwk' }) },
    signParts,
    token: (changes = {}, head = {}) => signParts(header(head), claims(changes)),
    jose: (changes = {}, head = {}) =>
      new SignJWT(claims(changes)).setProtectedHeader(header(head)).sign(privateKey),
  };
}

export function withPart(token, index, part) {
  return token.split('.').with(index, part).join('.');
}
