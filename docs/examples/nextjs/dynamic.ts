import { headers } from 'next/headers';
import { redirect } from 'next/navigation';
import { connection } from 'next/server';
import { DynamicApiError, DynamicAuthError, DynamicStrategy, DynamicUsers } from 'passport-dynamic';
import { openStore } from './redis';
import { readSettings } from './settings';

function create() {
  const { options, apiOptions, redisUrl } = readSettings();
  // `next build` runs this module too, where Redis may be out of reach.
  const isBuild = process.env.NEXT_PHASE === 'phase-production-build';
  // Next.js ends the process itself, so only a custom server has to close `redis`.
  const { store, redis } = openStore(isBuild ? 'memory' : redisUrl);
  const users = new DynamicUsers({
    ...apiOptions,
    store,
    onError: ({ message }) => console.error(message),
  });
  return { redis, users, strategy: new DynamicStrategy(options, users.load) };
}

// Next.js runs this module once for route handlers, and again for pages and actions. With an
// instance each, a webhook would miss the pages. Restart `next dev` after changing create.
const shared = globalThis as { passportDynamic?: ReturnType<typeof create> };
export const { redis, users, strategy } = (shared.passportDynamic ??= create());

/**
 * The package's messages name its options. These hints add the variables that set those options.
 */
const HINTS: Record<string, string> = {
  invalid_issuer: ' See DYNAMIC_ENVIRONMENT_ID and DYNAMIC_CUSTOM_HOSTNAME.',
  invalid_audience: ' See DYNAMIC_AUDIENCE.',
};

/** Logs why a request failed, unless it only had no token. The message never holds a token. */
function log({ code, message }: DynamicAuthError | DynamicApiError) {
  if (code !== 'missing_token') console.error(`${code}: ${message}${HINTS[code] ?? ''}`);
}

/**
 * For a `.catch()`: turns a refusal into `null`. An outage is thrown again, and signs nobody out.
 */
export function nobodyIfRefused(error: unknown): null {
  if (!(error instanceof DynamicAuthError) || error.status === 503) throw error;
  log(error);
  return null;
}

/**
 * Gives the user in a page or an action. It sends anyone who is refused to /sign-in, by throwing,
 * so do not catch it. Next.js does not expose the request's method, so pass POST wherever state
 * changes, which makes the origin (CSRF) check stricter.
 */
export async function requireUser(method: 'GET' | 'POST') {
  // This stops a prefetch. Otherwise Next.js would later cancel its fetch, which other users may
  // share.
  await connection();
  const request = { method, headers: await headers() };
  return (await strategy.verifyRequest(request).catch(nobodyIfRefused)) ?? redirect('/sign-in');
}

/** For a route handler's reply. Without it, a CDN or the browser may show it to the next user. */
export const PRIVATE = { 'Cache-Control': 'private, no-store' };

/** For a route handler's `catch`: a refusal is a 401 or 403, and an outage a 503. */
export function errorResponse(error: unknown): Response {
  if (!(error instanceof DynamicAuthError || error instanceof DynamicApiError)) throw error;
  log(error);
  const challenge = error instanceof DynamicAuthError ? error.headers : {};
  return Response.json(
    { code: error.code },
    { status: error.status, headers: { ...challenge, ...PRIVATE } },
  );
}
