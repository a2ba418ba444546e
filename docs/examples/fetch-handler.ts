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

/** `export const GET = withUser(strategy, (user) => Response.json({ id: user.id }));` */
export const withUser =
  <User>(strategy: DynamicStrategy<User>, handler: Handler<User>, scopes?: DynamicScopeOptions) =>
  (request: Request): Promise<Response> =>
    strategy.verifyRequest(request, scopes).then((user) => handler(user, request), refuse);
