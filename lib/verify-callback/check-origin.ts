import { DynamicAuthError } from '../errors';
import { header } from '../support/headers';
import { type Fields, isFields, isString, show } from '../support/values';

/** Ignores letter case, since Hapi gives methods in lower case. */
const SAFE_METHOD = /^(GET|HEAD|OPTIONS)$/i;

/**
 * The CSRF check. A browser attaches the cookie to requests that other sites make, so a request
 * must show that it comes from a page the app trusts. The exception is a GET that names no origin,
 * such as a link: it changes nothing, and the page that made it cannot read the reply.
 */
export function checkOrigin(request: Fields, trusted: readonly string[]): void {
  const origin = header(request, 'origin');
  const isWebSocket = /websocket/i.test(header(request, 'upgrade') ?? '');
  const isSafe = isString(request.method) && SAFE_METHOD.test(request.method) && !isWebSocket;
  if (isSafe && origin === undefined) return;

  // Any sandboxed frame can send the opaque origin, so not even a token's own aud vouches for it.
  if (origin !== 'null' && trusted.some((candidate) => candidate === origin)) return;

  const site = header(request, 'sec-fetch-site');
  if (site === 'same-origin' || site === 'none') return;
  if (site === undefined && (origin === undefined || isOwnOrigin(origin, request))) return;

  throw new DynamicAuthError('untrusted_origin', whyUntrusted(origin, request.method));
}

const parseUrl = (url: unknown) => (isString(url) && URL.canParse(url) ? new URL(url) : undefined);

function isOwnOrigin(origin: string, request: Fields): boolean {
  // A Fetch Request has its scheme and host in its URL.
  const url = parseUrl(request.url);
  const host = header(request, 'host') ?? header(request, ':authority') ?? url?.host;
  if (!host) return false;
  // Anyone on the network can forge the http:// page of a host. A request that shows no sign of
  // TLS may still have had it as far as a proxy, so it may have come from either scheme.
  const isTls =
    (isFields(request.socket) && request.socket.encrypted === true) ||
    url?.protocol === 'https:' ||
    header(request, 'x-forwarded-proto')?.startsWith('https');
  const schemes = isTls ? ['https'] : ['https', 'http'];
  return schemes.some((scheme) => parseUrl(`${scheme}://${host}`)?.origin === origin);
}

function whyUntrusted(origin: string | undefined, method: unknown): string {
  if (!isString(method)) {
    return (
      'The cookie came from another site, on a request object with no "method", which is checked ' +
      'as a POST. Give verifyRequest the whole request, or { method, headers }.'
    );
  }
  if (!parseUrl(origin)?.host) {
    return (
      `The cookie came from another site, which gave no origin (Origin is ${show(origin)}), ` +
      'as after a redirect or from a sandboxed frame. Have it send a bearer token.'
    );
  }
  return (
    `The cookie came with a request from another origin (${show(origin)}). ` +
    'If that origin is yours, add it to trustedOrigins, or have it send a bearer token.'
  );
}
