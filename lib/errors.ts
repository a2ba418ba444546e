import { isFields } from './support/values';

/** Each code's HTTP status, and the `error` of its challenge. */
const CODES = {
  missing_token: [401, undefined],
  malformed_token: [401, 'invalid_token'],
  invalid_signature: [401, 'invalid_token'],
  unknown_key: [401, 'invalid_token'],
  invalid_issuer: [401, 'invalid_token'],
  invalid_audience: [401, 'invalid_token'],
  token_expired: [401, 'invalid_token'],
  token_not_yet_valid: [401, 'invalid_token'],
  id_token_refused: [401, 'invalid_token'],
  conflicting_tokens: [401, 'invalid_token'],
  authentication_incomplete: [401, 'invalid_token'],
  user_refused: [401, 'invalid_token'],
  insufficient_scope: [403, 'insufficient_scope'],
  untrusted_origin: [403, 'invalid_request'],
  keys_unavailable: [503, 'temporarily_unavailable'],
} as const;

/** Why a request was not let in. Codes are stable; messages may be reworded. */
export type DynamicAuthErrorCode = keyof typeof CODES;

/**
 * A refused request (401 or 403), or signing keys that cannot be fetched (503). It never holds a
 * token.
 *
 * @example
 * if (error instanceof DynamicAuthError) res.status(error.status).json({ code: error.code });
 */
export class DynamicAuthError extends Error {
  override readonly name = 'DynamicAuthError';
  readonly code: DynamicAuthErrorCode;
  readonly status: 401 | 403 | 503;
  /** The same as `status`, for frameworks that read this name. */
  readonly statusCode: 401 | 403 | 503;
  /** Whether the message is meant for the client, as in http-errors: true below 500. */
  readonly expose: boolean;
  /** A value for the `WWW-Authenticate` header (RFC 6750), made of fixed text alone. */
  readonly challenge: string;
  /** To send with the status, as in http-errors: the challenge for a 401 or 403, none for a 503. */
  readonly headers: Record<string, string>;

  constructor(code: DynamicAuthErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    const [status, error] = CODES[code];
    this.code = code;
    this.status = status;
    this.statusCode = status;
    this.expose = status < 500;
    this.challenge = error
      ? `Bearer error="${error}", error_description="${code}"`
      : 'Bearer realm="dynamic"';
    this.headers = this.expose ? { 'WWW-Authenticate': this.challenge } : {};
  }
}

/**
 * An outage (503): the user could not be looked up, or the store could not be read or written. The
 * token may be good, so do not sign the user out.
 *
 * @example
 * if (error instanceof DynamicApiError) res.status(error.status).json({ code: error.code });
 */
export class DynamicApiError extends Error {
  override readonly name = 'DynamicApiError';
  readonly code = 'user_unavailable';
  readonly status = 503;
  /** The same as `status`, for frameworks that read this name. */
  readonly statusCode = 503;
  /** Always `false`: the message is for the server's log, and not for the client. */
  readonly expose = false;
}

shareAcrossCopies(DynamicAuthError, 'DynamicAuthError');
shareAcrossCopies(DynamicApiError, 'DynamicApiError');

/** Makes `instanceof` hold for errors from another copy of this package, as in another bundle. */
function shareAcrossCopies(Class: { prototype: object }, name: string): void {
  const brand = Symbol.for(`passport-dynamic.${name}`);
  Object.defineProperty(Class.prototype, brand, { value: true });
  Object.defineProperty(Class, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // An app's subclass inherits this method, and is checked as usual.
      if (this !== Class) return Function.prototype[Symbol.hasInstance].call(this, value);
      return isFields(value) && brand in value;
    },
  });
}

/**
 * Makes anything thrown safe to hand to `next()`, which takes `undefined` for success and
 * `'route'` for an order to skip the guard.
 */
export function asError(thrown: unknown): object {
  if (typeof thrown === 'object' && thrown !== null) return thrown;
  return new Error(`Authentication failed with ${String(thrown)}`, { cause: thrown });
}
