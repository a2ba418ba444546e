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
import { type Fields, isFields } from '../support/values';
import { createApi } from './api';
import { createDefaults } from './claims';
import { JSON_TYPE, jsonResponse } from './response';
import { createWebhooks } from './webhooks';

/** Stands in for Dynamic. Each `sub` has a session and a wallet of its own. */
export interface DynamicTestIssuer {
  readonly environmentId: string;
  /** Spread these into the strategy's options. The keys then come without any network. */
  readonly options: { environmentId: string; jwks: { fetch: () => Promise<Response> } };
  /**
   * Makes a signed access token. `claims` replace the defaults, and an `undefined` one is dropped.
   */
  readonly accessToken: (claims?: Record<string, unknown>) => string;
  /** As `accessToken`, with a wallet and an email among its credentials. */
  readonly idToken: (claims?: Record<string, unknown>) => string;
  /** Signs with a new key from now on, and withdraws the old one. */
  readonly rotateKey: () => void;
  /** Spread these into the options of `DynamicUsers`. Users then come without any network. */
  readonly apiOptions: {
    environmentId: string;
    apiToken: string;
    fetch: (url: string, init: RequestInit) => Promise<Response>;
  };
  /** Changes fields of the API's user, such as `verifiedCredentials`. `null` deletes the user. */
  readonly setUser: (id: string, fields: Record<string, unknown> | null) => void;
  /** Has the API show this session as revoked. */
  readonly revokeSession: (sid: string) => void;
  /** The secret that signs this issuer's webhooks. Give it to `verifyWebhookRequest`. */
  readonly webhookSecret: string;
  /** Makes a signed webhook's body and headers, as Dynamic sends them. It changes no user. */
  readonly webhook: (
    eventName: string,
    data?: object,
  ) => { body: string; headers: Record<string, string> };
  /** Serves the keys and the API over HTTP on loopback, for an app in another process. */
  readonly listen: () => Promise<{
    jwksUri: string;
    apiBaseUrl: string;
    close: () => Promise<void>;
  }>;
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
  return { kid, privateKey: createPrivateKey(privateKey), jwks: { keys: [jwk] } };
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
export function createTestIssuer(
  options: { environmentId?: string | undefined } = {},
): DynamicTestIssuer {
  const given = readAll({ environmentId: readEnvironmentId }, options, 'the options');
  const { environmentId = randomUUID() } = given;
  const [defaultsOf, defaultSub] = [createDefaults(environmentId), randomUUID()];
  const api = createApi(environmentId, defaultsOf);
  let key = createKey();

  function token(kind: 'access' | 'id', claims: unknown = {}): string {
    if (!isFields(claims)) throw mustBe('claims', 'an object', claims);
    const sub = claims.sub ?? defaultSub;
    const base: Fields = { sub, ...defaultsOf(sub)[kind](key.kid) };
    const changed = api.changedCredentials(sub);
    if (changed) base.verifiedCredentialsHashes = { blockchain: changed.hash };
    if (changed && kind === 'id') base.verified_credentials = changed.credentials;
    const payload = { ...base, ...claims };
    api.addSession(payload);
    const header = { alg: 'RS256', typ: 'JWT', kid: key.kid };
    const signed = `${encode(header)}.${encode(payload)}`;
    return `${signed}.${sign('sha256', Buffer.from(signed), key.privateKey).toString('base64url')}`;
  }

  async function listen() {
    const path = `/api/v0/sdk/${environmentId}/.well-known/jwks`;
    const server = createServer(({ method, url = '', headers }, res) => {
      if (url === path) {
        res.writeHead(200, JSON_TYPE).end(JSON.stringify(key.jwks));
      } else if (url.startsWith('/api/v0/environments/')) {
        const [status, json] = api.answer(method, url, headers.authorization);
        res.writeHead(status, JSON_TYPE).end(JSON.stringify(json));
      } else {
        res.writeHead(404).end();
      }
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
    const origin = `http://127.0.0.1:${port}`;
    return { jwksUri: origin + path, apiBaseUrl: `${origin}/api/v0`, close };
  }

  const fetch = () => Promise.resolve(jsonResponse(200, key.jwks));
  const fetchApi = (url: string, { method = 'GET', headers }: RequestInit) => {
    // A plain object is read as it is, because a test may have mocked the global Headers.
    const plain = isFields(headers) && 'Authorization' in headers && headers.Authorization;
    const authorization = plain || new Headers(headers).get('authorization');
    const [status, json] = api.answer(method, new URL(url).pathname, authorization);
    return Promise.resolve(jsonResponse(status, json));
  };
  return {
    environmentId,
    options: { environmentId, jwks: { fetch } },
    accessToken: (claims) => token('access', claims),
    idToken: (claims) => token('id', claims),
    rotateKey: () => {
      key = createKey();
    },
    apiOptions: { environmentId, apiToken: api.apiToken, fetch: fetchApi },
    setUser: api.setUser,
    revokeSession: api.revokeSession,
    ...createWebhooks(environmentId),
    listen,
  };
}
