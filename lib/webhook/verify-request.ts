// Gets a webhook's raw body from a request, within a size limit, and has its signature checked.
import { types } from 'node:util';
import { DynamicAuthError } from '../errors';
import { readBytes } from '../http/read-bytes';
import { badOption, readAll } from '../options/read';
import { header } from '../support/headers';
import { type Fields, isFields, isFunction, isString } from '../support/values';
import {
  asGiven,
  checkEvent,
  type DynamicWebhookEvent,
  type DynamicWebhookOptions,
  readSecret,
  SIGNATURE_HEADER,
} from './verify';

const MAX_MEBIBYTES = 1;

type Chunks = AsyncIterable<Uint8Array | string>;

/**
 * Checks a webhook's signature, and resolves to its event. It takes a Fetch `Request` or Node's
 * request, and reads up to 1 MiB of its body.
 *
 * Rejects with a `DynamicAuthError` (401) if Dynamic did not sign the body. Rejects with a
 * `TypeError` if the secret is unset, or a body parser has used up the body.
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
  const readChunks = readerOf(request);
  // There was no body, or a parser has used it up. The headers tell which.
  if (!readChunks) return body;

  const mayFit = !(Number(header(request, 'content-length')) > MAX_MEBIBYTES * 2 ** 20);
  const bytes = mayFit && (await readBytes(readChunks(), MAX_MEBIBYTES).catch(throwCutOff));
  if (bytes) return bytes;
  // A half-read body would block its connection, on which a proxy may send the next user's request.
  discard(readChunks()).catch(() => undefined);
  const message = `The webhook's body is too long: it is over ${MAX_MEBIBYTES} MiB.`;
  throw new DynamicAuthError('invalid_signature', message);
}

function throwCutOff(cause: unknown): never {
  throw new DynamicAuthError('invalid_signature', "The webhook's body was cut off.", { cause });
}

/**
 * Gives a function that reads on from wherever the body's stream stands, or `undefined` if the
 * request has no unread stream. A reader that stops early must leave the stream alone. Destroying
 * Node's would close the socket before the reply, and on Node 20, cancelling one from
 * `Readable.toWeb` can end the process.
 */
function readerOf(request: Fields): (() => Chunks) | undefined {
  const { body } = request;
  // The casts are needed because a stream's chunks cannot be checked before they are read.
  if (isFields(body) && isFunction(body.values)) {
    if (request.bodyUsed || body.locked) return undefined;
    return body.values.bind(body, { preventCancel: true }) as () => Chunks;
  }
  if (!isFunction(request.iterator) || request.readableDidRead) return undefined;
  return request.iterator.bind(request, { destroyOnReturn: false }) as () => Chunks;
}

async function discard(chunks: Chunks): Promise<void> {
  const iterator = chunks[Symbol.asyncIterator]();
  while (!(await iterator.next()).done);
}
