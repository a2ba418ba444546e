import { createTestIssuer } from 'passport-dynamic/testing';
import { onTestFinished, vi } from 'vitest';

export const issuer = createTestIssuer();
export const member = issuer.accessToken({ sub: 'member' });
export const admin = issuer.accessToken({ sub: 'admin', scope: 'user:basic admin' });
export const expired = issuer.accessToken({ sub: 'member', exp: 1 });

/** Options whose keys cannot be had. */
export const outage = {
  ...issuer.options,
  jwks: { fetch: async () => new Response(null, { status: 500 }) },
};

/** Has an issuer answer this process's fetches of Dynamic. Gives the mock that answers lookups. */
export function answerForDynamic({ options, apiOptions } = issuer) {
  const [realFetch, api] = [fetch, vi.fn(apiOptions.fetch)];
  onTestFinished(() => void vi.unstubAllGlobals());
  vi.stubGlobal('fetch', (url, init) => {
    if (url.includes('/environments/')) return api(url, init);
    return url.includes('/jwks') ? options.jwks.fetch() : realFetch(url, init);
  });
  return api;
}
