// Reads the `publicKey` option: a key that was copied from Dynamic's dashboard.
import { createPublicKey, KeyObject } from 'node:crypto';
import { types } from 'node:util';
import { flawOf, isStrongRsa } from '../support/rsa';
import { type Fields, isFields, isString, parseJson } from '../support/values';
import { badOption, unwrap } from './read';

// No message here shows the value, which may be a private key.
const refuse = (problem: string) =>
  badOption('publicKey', `${problem}. Copy the public key from Dynamic's dashboard`);

const PRIVATE = 'is a private or secret key, which a server that verifies must not hold';
const UNREADABLE =
  'must be one whole key: a PEM with its BEGIN and END lines, base64 of a PEM, a JWK or a ' +
  'KeyObject. A file or a Buffer must be in UTF-8';

export function publicKey(value: unknown): KeyObject {
  const key = toKey(value);
  if (key.type !== 'public') throw refuse(PRIVATE);
  if (!isStrongRsa(key)) throw refuse('is not a sound RSA key of 2048 bits or more');
  return key;
}

function toKey(value: unknown): KeyObject {
  if (value instanceof KeyObject) return value;
  if (types.isUint8Array(value)) return toKey(Buffer.from(value).toString());
  if (isFields(value)) return fromJwk(value);
  if (!isString(value)) throw refuse(UNREADABLE);
  const text = unwrap(value);
  if (text.startsWith('{')) return toKey(parseJson(text));
  return fromPem(text.includes('-----') ? text : unwrap(Buffer.from(text, 'base64').toString()));
}

/** Consoles and .env files lose or change a PEM's line breaks, so the PEM is written out anew. */
function fromPem(text: string): KeyObject {
  // Given a private key, createPublicKey would quietly take its public half.
  if (/PRIVATE\s*KEY/.test(text)) throw refuse(PRIVATE);
  const [pem, another] = text.matchAll(/-----BEGIN\s*(RSA\s*)?PUBLIC\s*KEY-----([^-]+)-----END/g);
  if (!pem || another) throw refuse(UNREADABLE);
  const [, rsa, body = ''] = pem;
  const label = rsa ? 'RSA PUBLIC KEY' : 'PUBLIC KEY';
  return parse(`-----BEGIN ${label}-----\n${body.replace(/\s/g, '')}\n-----END ${label}-----\n`);
}

function fromJwk(key: Fields): KeyObject {
  const flaw = flawOf(key);
  if (flaw === 'private') throw refuse(PRIVATE);
  if (flaw) throw refuse('is a JWK that is not meant for RS256 signatures');
  return parse({ key, format: 'jwk' });
}

function parse(key: Parameters<typeof createPublicKey>[0]): KeyObject {
  try {
    return createPublicKey(key);
  } catch {
    throw refuse(UNREADABLE);
  }
}
