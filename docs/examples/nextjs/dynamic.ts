import { headers } from 'next/headers';
import { connection } from 'next/server';
import { DynamicApiError, DynamicAuthError, DynamicStrategy, DynamicUsers } from 'passport-dynamic';

function create() {
  const environmentId = process.env.DYNAMIC_ENVIRONMENT_ID ?? '';
  // The two URLs are for tests. Leave them unset, and the answers come from Dynamic.
  const { DYNAMIC_API_BASE_URL: apiBaseUrl, DYNAMIC_JWKS_URI: jwksUri } = process.env;
  const apiToken = process.env.DYNAMIC_API_TOKEN ?? '';
  const users = new DynamicUsers({ environmentId, apiToken, apiBaseUrl });
  return { users, strategy: new DynamicStrategy({ environmentId, jwksUri }, users.load) };
}

// Next.js runs this module once for route handlers, and again for pages and actions. With an
// instance each, a webhook's forget would miss the pages. Restart `next dev` after changing create.
const shared = globalThis as { passportDynamic?: ReturnType<typeof create> };
export const { users, strategy } = (shared.passportDynamic ??= create());

/** Next.js does not tell the method. Say POST wherever state changes, for the origin check. */
export async function requireUser(method: 'GET' | 'POST') {
  // A prefetch ends here. Further on, Next.js would cancel a fetch that other users wait for.
  await connection();
  return strategy.verifyRequest({ method, headers: await headers() });
}

/** For a page's `.catch()`: a refusal means nobody. An outage stays an error, and signs no one out. */
export function nobodyIfRefused(error: unknown): null {
  if (error instanceof DynamicAuthError && error.status !== 503) return null;
  throw error;
}

/** For a route handler's `catch`: a refusal is a 401 or 403, and an outage a 503. */
export function errorResponse(error: unknown): Response {
  if (!(error instanceof DynamicAuthError || error instanceof DynamicApiError)) throw error;
  // The cause of a 503 is for your log, not for the client.
  if (!error.expose) console.error(error.message);
  const challenge = error instanceof DynamicAuthError ? error.headers : {};
  return Response.json({ code: error.code }, { status: error.status, headers: challenge });
}
