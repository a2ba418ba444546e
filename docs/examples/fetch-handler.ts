import {
  DynamicAuthError,
  type DynamicScopeOptions,
  type DynamicStrategy,
  type DynamicUser,
} from 'passport-dynamic';

/**
 * In a Next.js route, on the Node.js runtime:
 * `export const GET = withUser(strategy, (user) => Response.json({ id: user.id }));`
 */
export const withUser =
  (
    strategy: DynamicStrategy,
    handle: (user: DynamicUser, request: Request) => Response | Promise<Response>,
    scopes?: DynamicScopeOptions,
  ) =>
  async (request: Request): Promise<Response> => {
    let user: DynamicUser;
    try {
      user = await strategy.verifyRequest(request, scopes);
    } catch (error) {
      if (!(error instanceof DynamicAuthError)) throw error;
      const headers = { 'WWW-Authenticate': error.challenge };
      return Response.json({ code: error.code }, { status: error.status, headers });
    }
    return handle(user, request);
  };
