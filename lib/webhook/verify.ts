// Checks a webhook's HMAC signature, and parses its event.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { isDeepStrictEqual, types } from 'node:util';
import { DynamicAuthError } from '../errors';
import { badOption, readAll, requireSet, unwrap } from '../options/read';
import { header } from '../support/headers';
import { type Fields, isFields, isString, parseJson } from '../support/values';

export interface DynamicWebhookOptions {
  /** The request's body as it was sent, before any parser. */
  body: string | Uint8Array | ArrayBuffer;
  /** The request's headers, as Node gives them or as a Fetch `Headers`. */
  headers: Record<string, string | string[] | undefined> | { get(name: string): string | null };
  /** The webhook's secret, from Dynamic's dashboard. If it is unset or empty, the call throws. */
  secret: string | undefined;
}

/** A webhook's body, as Dynamic sent it. */
export interface DynamicWebhookEvent {
  /** Such as `user.session.revoked`. */
  eventName: string;
  environmentId: string;
  /** The same when a delivery is repeated. */
  messageId: string;
  /** What the event is about. A `userId` beside it is who acted. */
  data: Record<string, unknown>;
  [field: string]: unknown;
}

export const SIGNATURE_HEADER = 'x-dynamic-signature-256';

export const signatureOf = (body: string | Uint8Array, secret: string): string =>
  `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;

const UNSIGNED =
  `The webhook's ${SIGNATURE_HEADER} is missing or wrong. ` +
  'Check the secret, and that the body is as it was sent.';
const EMPTY =
  "The webhook's body is empty. If your host has read it already, see docs/webhooks.md#the-raw-body.";

export const asGiven = (value: unknown) => value;
const OPTIONS = { body: asGiven, headers: asGiven, secret: asGiven };

/**
 * Checks a webhook's signature, and gives its event.
 *
 * @throws DynamicAuthError if Dynamic did not sign it, and TypeError if it cannot be checked.
 * @example
 * const event = verifyWebhook({ body: await request.text(), headers: request.headers, secret });
 */
export function verifyWebhook(options: DynamicWebhookOptions): DynamicWebhookEvent {
  const { body, headers, secret } = readAll(OPTIONS, options, "verifyWebhook's argument");
  return checkEvent(body, headers, readSecret(secret));
}

export function readSecret(secret: unknown): string {
  const wanted = "the webhook's secret from Dynamic's dashboard";
  // Anyone could sign with an empty secret.
  requireSet(secret, 'secret', wanted);
  if (!isString(secret)) throw badOption('secret', `must be ${wanted}, as text`);
  return secret;
}

export function checkEvent(body: unknown, headers: unknown, secret: string): DynamicWebhookEvent {
  if (!isFields(headers)) throw badOption('headers', "must be the request's headers");
  const given = Buffer.from(header({ headers }, SIGNATURE_HEADER) ?? '');
  // A request with no signature or no body is not Dynamic's. It gets a 401, and never the TypeError
  // that tells the app to keep the raw body.
  const bytes = given.length > 0 && hasBody(body, headers) ? bytesOf(body) : Buffer.alloc(0);
  // Quotes and spaces may be part of the secret, or be left by a .env file, so try both forms.
  const isSigned = [...new Set([secret, unwrap(secret)])]
    .map((key) => Buffer.from(signatureOf(bytes, key)))
    .some((right) => right.length === given.length && timingSafeEqual(right, given));
  if (!isSigned) {
    const isEmpty = given.length > 0 && bytes.length === 0;
    throw new DynamicAuthError('invalid_signature', isEmpty ? EMPTY : UNSIGNED);
  }

  const event = parseJson(new TextDecoder().decode(bytes));
  if (!isFields(event) || !isString(event.eventName)) {
    throw new DynamicAuthError('malformed_token', "The webhook's body is signed, but is no event.");
  }
  // The signature vouches for the other fields.
  return { ...event, data: event.data ?? {} } as DynamicWebhookEvent;
}

/** For a request with no body, parsers leave `undefined`, `null` or `{}`, even the raw ones. */
const hasBody = (body: unknown, headers: Fields): boolean =>
  !isDeepStrictEqual(body ?? {}, {}) ||
  Number(header({ headers }, 'content-length')) > 0 ||
  header({ headers }, 'transfer-encoding') !== undefined;

function bytesOf(body: unknown): Uint8Array {
  if (isString(body)) return Buffer.from(body);
  if (types.isAnyArrayBuffer(body)) return new Uint8Array(body);
  if (types.isUint8Array(body)) return body;
  throw badOption(
    'body',
    'must be the raw text or bytes, since parsing changes what was signed. ' +
      'For how to get them on your host, see docs/webhooks.md#the-raw-body',
  );
}
