import { createPublicKey } from 'node:crypto';
import type * as JwksRsa from 'jwks-rsa';
import { FetchFailure } from '../http/failure';
import { type Get, getJson } from '../http/get-json';
import { flawOf, isStrongRsa, type Signer } from '../support/rsa';
import { type Fields, isFields, isList, isString } from '../support/values';

/** Keys by `kid`. The entry for `undefined` serves tokens that name none. */
export type KeySet = ReadonlyMap<string | undefined, Signer>;

/** Fetches the whole set, and rejects unless it has a usable key. */
export async function fetchKeySet(endpoint: Get, previous?: KeySet): Promise<KeySet> {
  const signers = await readSigners(await getJson(endpoint));
  const [first] = signers;
  if (!first) throw new FetchFailure('its reply has no usable key (RS256, 2048 bits or more)');

  const entries = signers.filter(({ kid }) => kid !== undefined);
  if (signers.length === 1) entries.push({ kid: undefined, key: first.key });
  if (entries.length === 0)
    throw new FetchFailure('its reply has several keys, and none has a kid');

  const set = new Map<string | undefined, Signer>();
  for (const signer of entries) {
    const known = previous?.get(signer.kid);
    if (!set.has(signer.kid)) set.set(signer.kid, known?.key.equals(signer.key) ? known : signer);
  }
  return set;
}

async function readSigners(jwks: unknown): Promise<Signer[]> {
  const entries = isFields(jwks) && isList(jwks.keys) ? jwks.keys : [];
  // One null entry would make jwks-rsa reject the whole set.
  const keys = entries.filter(isFields).filter((jwk) => !flawOf(jwk));
  const found = await readWithJwksRsa(keys);
  // jwks-rsa finds no key where jose does not load, as in the Vitest pool of Cloudflare Workers.
  const signers = found.length > 0 ? found : keys.flatMap(readWithNode);
  return signers.filter(({ key }) => isStrongRsa(key));
}

/**
 * jwks-rsa is used only to parse keys. Its HTTP client hangs on a cut reply, its cache lets a
 * withdrawn key outlive its set, made-up kids exhaust its rate limiter, and one token can crash
 * `passportJwtSecret`. It stays at 3.x, because 4.x does not load under default Jest.
 */
async function readWithJwksRsa(keys: Fields[]): Promise<Signer[]> {
  // Loaded on first use, which an app with publicKey never makes. Jest cannot run import().
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const { JwksClient } = require('jwks-rsa') as typeof JwksRsa;
  const client = new JwksClient({ cache: false, fetcher: () => Promise.resolve({ keys }) });
  // With this fetcher, it can reject only for want of a signing key.
  const signingKeys = await client.getSigningKeys().catch(() => []);
  return signingKeys.map((entry) => ({
    kid: entry.kid,
    key: createPublicKey(entry.getPublicKey()),
  }));
}

function readWithNode(jwk: Fields): Signer[] {
  const kid = isString(jwk.kid) && jwk.kid !== '' ? jwk.kid : undefined;
  try {
    return [{ kid, key: createPublicKey({ key: jwk, format: 'jwk' }) }];
  } catch {
    return [];
  }
}
