import { types } from 'node:util';
import { DynamicAuthError } from './errors';
import { readBytes } from './http/read-bytes';
import { badOption, readAll } from './options/read';
import { header } from './support/headers';
import { type Fields, isFields, isFunction, isString } from './support/values';
import {
  asGiven,
  checkEvent,
  type DynamicWebhookEvent,
  type DynamicWebhookOptions,
  readSecret,
  SIGNATURE_HEADER,
} from './webhook';

const MAX_MEBIBYTES = 1;

/**
 * Reads the body of a Fetch `Request` or of Node's request, up to 1 MiB, and gives its event.
 * Rejects with a `DynamicAuthError` if Dynamic did not sign it, and with a `TypeError` if it cannot
 * be checked.
 *
 * @example
 * await users.handleEvent(await verifyWebhookRequest(request, { secret }));
 */
export async function verifyWebhookRequest(
  request: object,
  options: Pick<DynamicWebhookOptions, 'secret'>,
): Promise<DynamicWebhookEvent> {
  // The value is not shown, as it may be the secret.
  if (!isFields(request) || !isFields(request.headers) || !isFields(options)) {
    throw badOption('verifyWebhookRequest', "takes a Fetch Request or Node's, and { secret }");
  }
  const secret = readSecret(readAll({ secret: asGiven }, options, 'the options').secret);
  const body = header(request, SIGNATURE_HEADER) ? await bodyOf(request) : undefined;
  return checkEvent(body, request.headers, secret);
}

async function bodyOf(request: Fields): Promise<unknown> {
  const { rawBody, body } = request;
  const kept = [rawBody, body].find(
    (value) => isString(value) || types.isUint8Array(value) || types.isAnyArrayBuffer(value),
  );
  if (kept !== undefined) return kept;
  const chunks = unreadChunksOf(request);
  // There was no body, or a parser has used it up. The headers tell which.
  if (!chunks) return body;

  const bytes = await readBytes(chunks, MAX_MEBIBYTES).catch((cause: unknown) => {
    throw new DynamicAuthError('invalid_signature', "The webhook's body was cut off.", { cause });
  });
  if (bytes) return bytes;
  const message = `The webhook's body is too long: it is over ${MAX_MEBIBYTES} MiB.`;
  throw new DynamicAuthError('invalid_signature', message);
}

/**
 * Stopping early must leave the stream alone. Node's would take its socket with it, and the sender
 * would get no reply. On Node 20, cancelling one from `Readable.toWeb` can end the process.
 */
function unreadChunksOf(request: Fields): AsyncIterable<Uint8Array | string> | undefined {
  const { body } = request;
  let chunks: unknown;
  if (isFields(body) && isFunction(body.values)) {
    if (!request.bodyUsed && !body.locked) chunks = body.values({ preventCancel: true });
  } else if (isFunction(request.iterator) && !request.readableDidRead) {
    chunks = request.iterator({ destroyOnReturn: false });
  }
  // Nothing more can be known of a stream before it is read.
  return chunks as AsyncIterable<Uint8Array | string> | undefined;
}
