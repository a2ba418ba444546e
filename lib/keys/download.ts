import { isFields, isString, parseJson, show } from '../values';

export interface Endpoint {
  readonly uri: string;
  readonly timeout: number;
  readonly fetch: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
}

const MAX_BYTES = 1024 * 1024;

/** A fetch that gave no keys. Its message never quotes the reply. */
export class FetchFailure extends Error {
  constructor(
    reason: string,
    /** Milliseconds that the endpoint asked to be left alone. */
    readonly retryAfter = 0,
  ) {
    super(reason);
  }
}

/** Gets the endpoint's JSON, under one deadline from connect to last byte. */
export async function download(endpoint: Endpoint): Promise<unknown> {
  const connection = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  // A race, because an app's own fetch may ignore the signal.
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(new FetchFailure(`it timed out after ${endpoint.timeout} ms`));
    }, endpoint.timeout);
  });
  try {
    return await Promise.race([get(endpoint, connection.signal), deadline]);
  } finally {
    clearTimeout(timer);
    connection.abort();
  }
}

async function get({ uri, fetch = globalThis.fetch }: Endpoint, signal: AbortSignal) {
  const response = await fetch(uri, {
    signal,
    redirect: 'manual',
    headers: { Accept: 'application/json', 'User-Agent': 'passport-dynamic' },
  });
  if (response.redirected) throw new FetchFailure('it answered with a redirect');
  if (!response.ok) throw new FetchFailure(describeStatus(response.status), retryAfter(response));

  const body: AsyncIterable<Uint8Array> | never[] = response.body ?? [];
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    signal.throwIfAborted();
    size += chunk.length;
    if (size > MAX_BYTES) throw new FetchFailure('its reply is larger than 1 MiB');
    chunks.push(chunk);
  }
  const json = parseJson(new TextDecoder().decode(Buffer.concat(chunks)));
  if (json === undefined) throw new FetchFailure('its reply is not JSON');
  return json;
}

function describeStatus(status: number): string {
  const answered = `it answered HTTP ${status}`;
  if (status === 404) return `${answered}; check the environment id against Dynamic's dashboard`;
  if (status === 429) return `${answered}, so this address is over its rate limit`;
  return status < 400 ? `${answered}, and redirects are not followed` : answered;
}

/** `Retry-After` holds seconds or a date. */
function retryAfter({ headers }: Response): number {
  const value = headers.get('retry-after') ?? '';
  return Number(value) * 1000 || Date.parse(value) - Date.now() || 0;
}

/** Node's fetch says only "fetch failed": the reason, such as ECONNREFUSED, is in its cause. */
export function describeFailure(error: unknown): string {
  if (error instanceof FetchFailure) return error.message;
  const root = isFields(error) ? (error.cause ?? error) : error;
  const detail = isFields(root) ? [root.code, root.message].filter(isString).join(' ') : root;
  return `the connection failed with ${show(detail)}`;
}
