import { createTestIssuer } from 'passport-dynamic/testing';

export const issuer = createTestIssuer();
export const member = issuer.accessToken({ sub: 'member' });
export const admin = issuer.accessToken({ sub: 'admin', scope: 'user:basic admin' });
export const expired = issuer.accessToken({ sub: 'member', exp: 1 });

/** Options whose keys cannot be had. */
export const outage = {
  ...issuer.options,
  jwks: { fetch: async () => new Response(null, { status: 500 }) },
};
