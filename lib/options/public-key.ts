import { createPrivateKey, createPublicKey, KeyObject } from 'node:crypto';
import { flawOf, isStrongRsa } from '../support/rsa';
import { type Fields, isFields, isString, parseJson } from '../support/values';
import { badOption, unwrap } from './read';

// No message here shows the value, which may be a private key.
const refuse = (problem: string) =>
  badOption('publicKey', `${problem}. Copy the public key from Dynamic's dashboard`);

const PRIVATE = 'is a private or secret key, which a server that verifies must not hold';

export function publicKey(value: unknown): KeyObject {
  const key = toKey(value);
  if (!key) throw refuse('is not one whole key as PEM, base64 of a PEM, JWK, Buffer or KeyObject');
  if (key.type !== 'public') throw refuse(PRIVATE);
  if (!isStrongRsa(key)) throw refuse('is not a sound RSA key of 2048 bits or more');
  return key;
}

function toKey(value: unknown): KeyObject | undefined {
  if (value instanceof KeyObject) return value;
  if (isString(value)) return fromText(value);
  if (ArrayBuffer.isView(value)) {
    return fromBytes(Buffer.from(value.buffer, value.byteOffset, value.byteLength));
  }
  return isFields(value) ? fromJwk(value) : undefined;
}

function fromBytes(bytes: Buffer): KeyObject | undefined {
  return fromDer(bytes) ?? fromText(bytes.toString());
}

function fromText(pasted: string): KeyObject | undefined {
  // What a UTF-16 file, as Windows tools save it, has around its ASCII when it is read as UTF-8.
  const text = unwrap(pasted.replace(/[\0\ufffd]/g, ''));
  if (text.startsWith('{')) {
    return toKey(parseJson(text) ?? parseJson(text.replaceAll('\\"', '"')));
  }
  if (/PRIVATE\s*KEY/.test(text)) throw refuse(PRIVATE);

  const [, body, after] = text.split(/-----(?:BEGIN|END)\s*(?:RSA\s*)?PUBLIC\s*KEY-----/, 4);
  if (text.split('-----BEGIN').length > 2) return undefined;
  const base64 = (after === undefined ? text : (body ?? '')).replace(/\s/g, '');
  // Each round of decoding is shorter than the last, so this ends.
  return /^[\w+/-]+=*$/.test(base64) ? fromBytes(Buffer.from(base64, 'base64')) : undefined;
}

/**
 * A PEM's label is often wrong, so each form is tried. Private ones come before public PKCS#1,
 * which would quietly take a private key's public half.
 */
function fromDer(key: Buffer): KeyObject | undefined {
  return (
    attempt(() => createPublicKey({ key, format: 'der', type: 'spki' })) ??
    attempt(() => createPrivateKey({ key, format: 'der', type: 'pkcs8' })) ??
    attempt(() => createPrivateKey({ key, format: 'der', type: 'pkcs1' })) ??
    attempt(() => createPublicKey({ key, format: 'der', type: 'pkcs1' }))
  );
}

function fromJwk(key: Fields): KeyObject | undefined {
  const flaw = flawOf(key);
  if (flaw === 'private') throw refuse(PRIVATE);
  if (flaw) throw refuse('is a JWK that is not meant for RS256 signatures');
  return attempt(() => createPublicKey({ key, format: 'jwk' }));
}

function attempt(parse: () => KeyObject): KeyObject | undefined {
  try {
    return parse();
  } catch {
    return undefined;
  }
}
