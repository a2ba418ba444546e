import type { DynamicScopeOptions, DynamicStrategy, DynamicUser } from 'passport-dynamic';
import { replyTo } from './refusal';

type Handler = (user: DynamicUser, request: Request) => Response | Promise<Response>;

function refuse(error: unknown): Response {
  const reply = replyTo(error);
  if (!reply) throw error;
  return Response.json(reply.body, { status: reply.status, headers: reply.headers });
}

/** `export const GET = withUser(strategy, (user) => Response.json({ id: user.id }));` */
export const withUser =
  (strategy: DynamicStrategy, handler: Handler, scopes?: DynamicScopeOptions) =>
  (request: Request): Promise<Response> =>
    strategy.verifyRequest(request, scopes).then((user) => handler(user, request), refuse);
