import { createPrivateKey, createPublicKey, generateKeyPair, randomUUID, sign } from 'node:crypto';
import { promisify } from 'node:util';
import { createTestIssuer } from 'passport-dynamic/testing';

const issuer = createTestIssuer();
const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));
const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');

export const access = claimsOf(issuer.accessToken());

const id = claimsOf(issuer.idToken());
const wallets = Array.from({ length: 35 }, () => ({
  ...id.verified_account,
  id: randomUUID(),
  public_identifier: id.verified_account.address,
  lastSelectedAt: id.last_visit,
  name_service: {},
}));
export const largeId = { ...id, verified_credentials: wallets };

export async function createSigner(modulusLength) {
  const pair = await promisify(generateKeyPair)('rsa', {
    modulusLength,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const privateKey = createPrivateKey(pair.privateKey);
  const header = encode({ alg: 'RS256', typ: 'JWT', kid: access.kid });
  const jwk = createPublicKey(pair.publicKey).export({ format: 'jwk' });

  /** The header is kept as bytes, from which each request gets a new string, as from a socket. */
  async function user(base) {
    const claims = typeof base === 'function' ? base() : base;
    const sub = randomUUID();
    const signed = `${header}.${encode({ ...claims, sub })}`;
    const signature = await promisify(sign)('sha256', Buffer.from(signed), privateKey);
    return {
      sub,
      authorization: Buffer.from(`Bearer ${signed}.${signature.toString('base64url')}`),
    };
  }

  return {
    /** All that a verifier may know. It can be sent to another process. */
    environment: {
      environmentId: access.environment_id,
      issuer: access.iss,
      credentials: id.verified_credentials,
      sessions: [{ id: access.sid }],
      pem: pair.publicKey,
      jwks: { keys: [{ ...jwk, kid: access.kid, alg: 'RS256', use: 'sig' }] },
    },
    users: (count, claims = access) =>
      Promise.all(Array.from({ length: count }, () => user(claims))),
  };
}

/** Metadata that takes many times its length in memory, under names that no other token has. */
export const oddMetadata = () => ({
  ...id,
  metadata: Object.fromEntries(
    Array.from({ length: 20 }, () => [randomUUID().slice(0, 8), [{}, { 33: 0 }]]),
  ),
});
