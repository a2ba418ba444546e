import { DynamicAuthError } from './errors';
import { type Fields, isFields, isString, parseJson, show } from './values';

const MAX_LENGTH = 64 * 1024;
const THREE_PARTS = /^[\w-]+\.[\w-]+\.[\w-]+$/;

export const malformed = (problem: string): DynamicAuthError =>
  new DynamicAuthError(
    'malformed_token',
    `The token ${problem}. Send the JWT from Dynamic's SDK whole, without quotes or a prefix.`,
  );

/** Spares each request a buffer. Only what the same call has written is ever read. */
const scratch = Buffer.alloc(MAX_LENGTH);

function decodePart(part: string): Fields | undefined {
  const value = parseJson(scratch.toString('utf8', 0, scratch.write(part, 'base64url')));
  return isFields(value) ? value : undefined;
}

/** The payload as the sender wrote it, unverified. A new object on each call. */
export function peekPayload(token: string): Fields | undefined {
  const start = token.indexOf('.') + 1;
  return decodePart(token.slice(start, token.indexOf('.', start)));
}

/** Bounds the work that everything after it does on a token. */
export function checkSize(token: unknown): asserts token is string {
  if (!isString(token)) throw malformed(`is ${show(token)}, not a string`);
  if (token.length > MAX_LENGTH) throw malformed('is over 64 KiB');
}

/** Checks the form of the whole token, and returns its payload, unverified. */
export function readPayload(token: string): Fields {
  if (!THREE_PARTS.test(token)) throw malformed('is not three base64url parts joined by dots');
  return readSignedPayload(token);
}

/** The payload of a token whose form is known to be right. */
export function readSignedPayload(token: string): Fields {
  const payload = peekPayload(token);
  if (!payload) throw malformed('has a payload that is not a JSON object');
  return payload;
}

/** Checks a header, and returns the id of the key that it names, if any. */
function readKeyId(part: string): string | undefined {
  const header = decodePart(part);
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
 * Makes a function that reads as much of a token as is needed to find its key. passport-jwt reads
 * the rest, and if it refuses, `readPayload` says why. All of a key's tokens have the same header,
 * so the last one is remembered.
 */
export function createKeyIdReader(): (token: string) => string | undefined {
  let last: { header: string; kid: string | undefined } | undefined;
  return (token) => {
    const dot = token.indexOf('.');
    // "e" is how "{" begins in base64. jsonwebtoken throws on null, and unwraps a JSON string.
    if (token[dot + 1] !== 'e') readPayload(token);
    const header = token.slice(0, dot);
    if (header === last?.header) return last.kid;
    try {
      // Copied, because a slice would keep the whole token in memory.
      last = { kid: readKeyId(header), header: structuredClone(header) };
      return last.kid;
    } catch (refusal) {
      // A wrong form is the plainer thing to be told.
      readPayload(token);
      throw refusal;
    }
  };
}

/** Base64 leaves spare bits in its last character. If they could vary, a token would have twins. */
export function hasOneSpelling(token: string): boolean {
  const signatureStart = token.indexOf('.', token.indexOf('.') + 1) + 1;
  const rest = (token.length - signatureStart) % 4;
  const last = token.slice(-1);
  if (rest === 2) return 'AQgw'.includes(last);
  return rest === 3 ? 'AEIMQUYcgkosw048'.includes(last) : rest === 0;
}
