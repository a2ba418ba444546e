import { initTRPC, TRPCError } from '@trpc/server';
import type { DynamicScopeOptions, DynamicStrategy } from 'passport-dynamic';
import { replyTo } from './refusal.js';

const CODES = { 401: 'UNAUTHORIZED', 403: 'FORBIDDEN', 503: 'SERVICE_UNAVAILABLE' } as const;

/** The context holds what tRPC's Fetch adapter gives to `createContext`. */
export const t = initTRPC.context<{ req: Request; resHeaders: Headers }>().create();

/** Gives a procedure whose `ctx.user` is the signed-in user. */
export const signedIn = <User>(strategy: DynamicStrategy<User>, scopes?: DynamicScopeOptions) =>
  t.procedure.use(async ({ ctx, next }) => {
    // Without this, a CDN or the browser may show one user's reply to the next.
    ctx.resHeaders.set('Cache-Control', 'private, no-store');
    const user = await strategy.verifyRequest(ctx.req, scopes).catch((cause: unknown) => {
      const reply = replyTo(cause);
      if (!reply) throw cause;
      // tRPC answers any other kind of error with a 500.
      throw new TRPCError({ code: CODES[reply.status], message: reply.body.code, cause });
    });
    return next({ ctx: { user } });
  });
