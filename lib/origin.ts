import { DynamicAuthError } from './errors';
import { header } from './request';
import { type Fields, isString, show } from './values';

const SAFE_METHODS: readonly unknown[] = ['GET', 'HEAD', 'OPTIONS'];

/**
 * A browser attaches the cookie to requests that other sites make, so a request that can change
 * state must show that it comes from a page the app trusts.
 */
export function checkOrigin(request: Fields, trusted: readonly string[]): void {
  const isWebSocket = /websocket/i.test(header(request, 'upgrade') ?? '');
  if (SAFE_METHODS.includes(request.method) && !isWebSocket) return;

  const origin = header(request, 'origin');
  // Any sandboxed frame can send the opaque origin, so not even a token's own aud vouches for it.
  if (origin !== 'null' && trusted.some((candidate) => candidate === origin)) return;

  const site = header(request, 'sec-fetch-site');
  if (site === 'same-origin' || site === 'none') return;
  if (site === undefined && (origin === undefined || isOwnHost(origin, request))) return;

  throw new DynamicAuthError(
    'untrusted_origin',
    `The cookie came with a request from another origin (${show(origin)}). ` +
      'If that origin is yours, add it to trustedOrigins, or have it send a bearer token.',
  );
}

const parseUrl = (url: unknown) => (isString(url) && URL.canParse(url) ? new URL(url) : undefined);

function isOwnHost(origin: string, request: Fields): boolean {
  // A Fetch Request has its host in its URL.
  const host =
    header(request, 'host') ?? header(request, ':authority') ?? parseUrl(request.url)?.host;
  if (!host) return false;
  // Behind a proxy the request's own scheme is not known.
  return ['https', 'http'].some((scheme) => parseUrl(`${scheme}://${host}`)?.origin === origin);
}
