import { isFields, parseJson } from '../support/values';
import { within } from './deadline';
import { FetchFailure, statusFailure, Timeout } from './failure';
import { readBytes } from './read-bytes';

export interface HttpSettings {
  readonly timeout: number;
  readonly fetch: ((url: string, init: RequestInit) => Promise<unknown>) | undefined;
  /** The name of the option that gave `fetch`, for error messages. */
  readonly fetchOption: string;
}

export interface Get extends HttpSettings {
  readonly uri: string;
  readonly headers?: Record<string, string>;
  /** The largest reply to accept. Default: 1. */
  readonly maxMebibytes?: number;
  /**
   * Tells from a 404's body whether the resource is missing. If so, `getJson` gives `undefined`.
   */
  readonly isMissing?: (body: string) => boolean;
}

/** A reply from the app's own `fetch`, which may be any library's. */
type Reply = Pick<Response, 'ok'> & Partial<Response>;

/** One GET: no cache, no redirect, a bounded size, and one deadline from connect to last byte. */
export async function getJson(get: Get): Promise<unknown> {
  const connection = new AbortController();
  try {
    // The abort signal alone is no deadline, because an app's own fetch may ignore it.
    const late = () => new Timeout(`it timed out after ${get.timeout} ms`);
    return await within(get.timeout, send(get, connection.signal), late);
  } finally {
    connection.abort();
  }
}

async function send({ fetch = globalThis.fetch, ...get }: Get, signal: AbortSignal) {
  const init = {
    signal,
    redirect: 'manual',
    // Next.js puts a cache of its own in the global fetch, and may keep a reply for good.
    cache: 'no-store',
    headers: { Accept: 'application/json', 'User-Agent': 'passport-dynamic', ...get.headers },
  } as const;
  const reply = await fetch(get.uri, init);
  if (!isReply(reply)) throw new FetchFailure('fetch gave something other than a Response');
  if (reply.redirected) throw new FetchFailure('it answered with a redirect');

  const { ok, status = 500 } = reply;
  const body = () => readText(reply, get.maxMebibytes ?? 1, signal);
  if (status === 404 && get.isMissing?.(await body())) return undefined;
  if (!ok) throw statusFailure(status, reply.headers?.get('retry-after') ?? '');
  const json = parseJson(await body());
  if (json === undefined) throw new FetchFailure('its reply is not JSON');
  return json;
}

const isReply = (value: unknown): value is Reply =>
  isFields(value) && typeof value.ok === 'boolean';

/** Reads the body's stream, which unlike `text()` can be dropped once it is too long. */
async function readText({ body }: Reply, mebibytes: number, signal: AbortSignal): Promise<string> {
  if (body === null) return '';
  if (!body?.[Symbol.asyncIterator]) {
    throw new FetchFailure(
      'fetch gave a reply whose body is not a stream. A mock can give Response.json()',
    );
  }
  const bytes = await readBytes(body, mebibytes, signal);
  if (!bytes) throw new FetchFailure(`its reply is larger than ${mebibytes} MiB`);
  return new TextDecoder().decode(bytes);
}
