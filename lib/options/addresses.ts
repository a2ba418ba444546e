import { isString } from '../support/values';
import { anyNumberOf, badOption, type Reader, text, unwrap } from './read';

export const DYNAMIC_API = 'https://app.dynamicauth.com/api/v0';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export const environmentId = text(
  "the environment id from Dynamic's dashboard (letters, digits, - and _)",
  (id) => {
    if (!/^[\w-]+$/.test(id)) return undefined;
    return UUID.test(id) ? id.toLowerCase() : id;
  },
);

/** `URL` alone would take a wildcard, or two addresses and a comma, for one host. */
function parseUrl(address: string): URL | undefined {
  if (/\s/.test(address) || !URL.canParse(address)) return undefined;
  const url = new URL(address);
  const plainHost = /^([\w-]+(\.[\w-]+)*|\[.+])$/.test(url.hostname);
  return plainHost && !url.username && !url.password ? url : undefined;
}

export const hostname = text('a host such as "auth.example.io", or a list of them', (given) => {
  const url = parseUrl(/^https?:\/\//i.test(given) ? given : `https://${given}`);
  return url && !/[,:]/.test(url.pathname) && !url.pathname.startsWith('//') ? url.host : undefined;
});

function toOrigin(given: string): string | undefined {
  const url = parseUrl(given);
  if (!url || !/^\/*$/.test(url.pathname + url.search + url.hash)) return undefined;
  // url.origin is "null" for the schemes of apps and extensions, such as capacitor://localhost.
  return `${url.protocol}//${url.host.toLowerCase()}`;
}

const AN_ORIGIN = 'an origin such as "https://app.example.io" (no path or *), or a list of them';

/** An origin is normalized. Any other text is kept, and must match the token's `aud` exactly. */
export const audience = text(AN_ORIGIN, (given) => {
  if (given.includes('://')) return toOrigin(given);
  return /[\s,*"']/.test(given) ? undefined : given;
});

export const trustedOrigins: Reader<string[] | '*'> = (value, name) => {
  const origins = anyNumberOf(text(AN_ORIGIN, (o) => (o === '*' ? o : toOrigin(o))))(value, name);
  if (!origins.includes('*')) return origins;
  if (origins.length === 1) return '*';
  throw badOption(name, "has '*', which turns the origin check off, beside origins: keep one kind");
};

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1])$/;

export const secureUrl: Reader<string> = (value, name) => {
  const url = isString(value) || value instanceof URL ? parseUrl(unwrap(String(value))) : undefined;
  if (url?.protocol === 'https:' || (url?.protocol === 'http:' && LOOPBACK.test(url.hostname))) {
    return url.href;
  }
  // The value is not shown, as it may hold a password.
  throw badOption(
    name,
    'must be an https:// URL (or http:// on loopback) with no user or password',
  );
};
