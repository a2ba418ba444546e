import type { DynamicScopeOptions, DynamicStrategy, DynamicUserOf } from 'passport-dynamic';
import { replyTo } from './refusal.js';

/** The user has the type of what the strategy's `verify` gives. */
export type Handler<User> = (
  user: DynamicUserOf<User>,
  request: Request,
) => Response | Promise<Response>;

function refuse(error: unknown): Response {
  const reply = replyTo(error);
  if (!reply) throw error;
  return Response.json(reply.body, { status: reply.status, headers: reply.headers });
}

/** Without this, a CDN or the browser may show one user's reply to the next. */
function keepPrivate(response: Response): Response {
  // The headers of a redirect, or of a fetched reply, cannot be changed in place.
  const copy = new Response(response.body, response);
  copy.headers.append('Cache-Control', 'private, no-store');
  return copy;
}

/** `export const GET = withUser(strategy, (user) => Response.json({ id: user.id }));` */
export const withUser =
  <User>(strategy: DynamicStrategy<User>, handler: Handler<User>, scopes?: DynamicScopeOptions) =>
  (request: Request): Promise<Response> =>
    strategy
      .verifyRequest(request, scopes)
      .then(async (user) => keepPrivate(await handler(user, request)), refuse);
