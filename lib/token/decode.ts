import { DynamicAuthError } from '../errors';
import { type Fields, isFields, isString, parseJson, show } from '../support/values';

export const MAX_TOKEN_LENGTH = 64 * 1024;
const THREE_PARTS = /^[\w-]+\.[\w-]+\.[\w-]+$/;

export const malformed = (problem: string): DynamicAuthError =>
  new DynamicAuthError(
    'malformed_token',
    `The token ${problem}. Send the JWT from Dynamic's SDK whole, without quotes or a prefix.`,
  );

/** Refuses an oversized token, which bounds the work of every later step. */
export function checkSize(token: unknown): asserts token is string {
  if (!isString(token)) throw malformed(`is ${show(token)}, not a string`);
  if (token.length > MAX_TOKEN_LENGTH) throw malformed('is over 64 KiB');
}

function decodePart(part: string): Fields | undefined {
  const value = parseJson(Buffer.from(part, 'base64url').toString());
  return isFields(value) ? value : undefined;
}

/** The payload as the sender wrote it, or `undefined`. It verifies nothing. */
export function peekPayload(token: string): Fields | undefined {
  const start = token.indexOf('.') + 1;
  return decodePart(token.slice(start, token.indexOf('.', start)));
}

/** As `peekPayload`, but throws a refusal in place of `undefined`. */
export function decodePayload(token: string): Fields {
  const payload = peekPayload(token);
  if (!payload) throw malformed('has a payload that is not a JSON object');
  return payload;
}

/** Checks the form of the whole token, and returns its payload, unverified. */
export function checkForm(token: string): Fields {
  if (!THREE_PARTS.test(token)) throw malformed('is not three base64url parts joined by dots');
  return decodePayload(token);
}

/**
 * Checks the header, and returns the id of the key that it names, if any. passport-jwt reads the
 * rest, and if it refuses, `checkForm` says why.
 */
export function readKeyId(token: string): string | undefined {
  const dot = token.indexOf('.');
  // jsonwebtoken would throw on a payload of null, and take a JSON string for the object inside it.
  // In base64 every text that starts with "{" starts with "e", and those two never do. Parsing
  // each payload to find out would make a token's first sight about 5% slower.
  if (token[dot + 1] !== 'e') checkForm(token);
  try {
    return checkHeader(decodePart(token.slice(0, dot)));
  } catch (refusal) {
    // If the whole token is malformed, that is the more useful error.
    checkForm(token);
    throw refusal;
  }
}

function checkHeader(header: Fields | undefined): string | undefined {
  if (!header) throw malformed('has a header that is not a JSON object');
  const { alg, kid, crit } = header;
  if (crit !== undefined) throw malformed('has a "crit" header, which Dynamic does not use');
  if (kid !== undefined && !isString(kid)) throw malformed('has a "kid" that is not a string');
  if (alg !== 'RS256') {
    throw new DynamicAuthError(
      'invalid_signature',
      `The token's algorithm is ${show(alg)}, and Dynamic signs with RS256 alone. ` +
        "Send the JWT from Dynamic's SDK.",
    );
  }
  return kid;
}

/**
 * Whether the signature's base64url is canonical. Its last character has spare bits, and if those
 * could vary, one token would have several spellings that all verify.
 */
export function hasOneSpelling(token: string): boolean {
  const signatureStart = token.indexOf('.', token.indexOf('.') + 1) + 1;
  const rest = (token.length - signatureStart) % 4;
  const last = token.slice(-1);
  if (rest === 2) return 'AQgw'.includes(last);
  return rest === 3 ? 'AEIMQUYcgkosw048'.includes(last) : rest === 0;
}
