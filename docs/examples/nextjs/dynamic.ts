import { headers } from 'next/headers';
import { DynamicAuthError, DynamicStrategy } from 'passport-dynamic';

// `next build` runs this too, so it needs the variable as well.
export const strategy = new DynamicStrategy({
  environmentId: process.env.DYNAMIC_ENVIRONMENT_ID ?? '',
  // For tests. Leave it unset, and the keys come from Dynamic.
  jwksUri: process.env.DYNAMIC_JWKS_URI,
});

/** For `.catch()`: a refusal means nobody. An outage stays an error, and signs no one out. */
export function nobodyIfRefused(error: unknown): null {
  if (error instanceof DynamicAuthError && error.status !== 503) return null;
  throw error;
}

/** Next.js does not tell the method. Say POST wherever state changes, for the origin check. */
export const requireUser = async (method: 'GET' | 'POST') =>
  strategy.verifyRequest({ method, headers: await headers() });
