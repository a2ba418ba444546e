/// <reference types="node" preserve="true" />
import {
  createPublicKey,
  generateKeyPairSync,
  createPrivateKey,
  randomUUID,
  sign,
} from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { environmentId as readEnvironmentId } from '../options/addresses';
import { mustBe, readAll } from '../options/read';
import { isFields } from '../values';
import { sessionClaims } from './claims';
import { JSON_TYPE, jsonResponse } from './response';

/** Stands in for Dynamic. Its tokens are for one user and session, unless `claims` say otherwise. */
export interface TestIssuer {
  readonly environmentId: string;
  /** Spread these into the strategy's options. The keys then come without any network. */
  readonly options: { environmentId: string; jwks: { fetch: () => Promise<Response> } };
  /** `claims` replace the defaults, and an `undefined` one is dropped. */
  readonly accessToken: (claims?: Record<string, unknown>) => string;
  /** As `accessToken`, with a wallet and an email among its credentials. */
  readonly idToken: (claims?: Record<string, unknown>) => string;
  /** Signs with a new key from now on, and withdraws the old one. */
  readonly rotateKey: () => void;
  /** Serves the keys over HTTP on loopback, for an app in another process. */
  readonly listen: () => Promise<{ jwksUri: string; close: () => Promise<void> }>;
}

function createKey() {
  // By way of PEM, because some Node releases can deadlock exporting a generated KeyObject as a JWK.
  const { publicKey, privateKey } = generateKeyPairSync('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const kid = randomUUID();
  const jwk = {
    kid,
    alg: 'RS256',
    use: 'sig',
    ...createPublicKey(publicKey).export({ format: 'jwk' }),
  };
  return { kid, privateKey: createPrivateKey(privateKey), jwks: JSON.stringify({ keys: [jwk] }) };
}

const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');

/**
 * Makes a stand-in for Dynamic, with a new key, for an app's own tests.
 *
 * @example
 * const issuer = createTestIssuer();
 * const strategy = new DynamicStrategy(issuer.options);
 * const user = await strategy.verifyToken(issuer.accessToken({ sub: 'user-1' }));
 */
export function createTestIssuer(options: { environmentId?: string | undefined } = {}): TestIssuer {
  const given = readAll({ environmentId: readEnvironmentId }, options, 'the options');
  const { environmentId = randomUUID() } = given;
  const defaults = sessionClaims(environmentId);
  let key = createKey();

  function token(base: object, claims: unknown = {}): string {
    if (!isFields(claims)) throw mustBe('claims', 'an object', claims);
    const header = { alg: 'RS256', typ: 'JWT', kid: key.kid };
    const signed = `${encode(header)}.${encode({ ...base, ...claims })}`;
    return `${signed}.${sign('sha256', Buffer.from(signed), key.privateKey).toString('base64url')}`;
  }

  async function listen() {
    const path = `/api/v0/sdk/${environmentId}/.well-known/jwks`;
    const server = createServer((req, res) => {
      if (req.url === path) res.writeHead(200, JSON_TYPE).end(key.jwks);
      else res.writeHead(404).end();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    // Only a server on a pipe has a string for its address.
    const { port } = server.address() as AddressInfo;
    const close = () =>
      new Promise<void>((resolve) => {
        server.close(() => {
          resolve();
        });
        server.closeAllConnections();
      });
    return { jwksUri: `http://127.0.0.1:${port}${path}`, close };
  }

  const fetch = () => Promise.resolve(jsonResponse(200, key.jwks));
  return {
    environmentId,
    options: { environmentId, jwks: { fetch } },
    accessToken: (claims) => token(defaults.access(key.kid), claims),
    idToken: (claims) => token(defaults.id(key.kid), claims),
    rotateKey: () => {
      key = createKey();
    },
    listen,
  };
}
