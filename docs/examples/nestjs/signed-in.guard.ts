import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import { DynamicAuthError, type DynamicRouteOptions } from 'passport-dynamic';
import { AuthStrategy } from './auth.strategy.js';
import { refuse, type Reply } from './refusal.interceptor.js';
import { markOf, requestOf } from './signed-in.decorator.js';

type Operation = Record<'signedInChecks', Map<object, Promise<boolean>>>;

/** The global guard, which holds each request to its handler's mark. */
@Injectable()
export class SignedInGuard implements CanActivate {
  constructor(@Inject(AuthStrategy) private readonly strategy: AuthStrategy) {}

  async canActivate(context: ExecutionContext) {
    const mark = markOf(context.getHandler());
    if (mark === 'public') return true;
    if (!mark) throw new Error(`A handler of ${context.getClass().name} has lost its mark.`);
    if (context.getType() === 'http') {
      // Without this, a CDN or the browser may show one user's reply to the next.
      context.switchToHttp().getResponse<Reply>().header('Cache-Control', 'private, no-store');
      return this.check(mark, context);
    }
    // GraphQL runs the guard for each item of a list, so guardGraphQl keeps an operation's checks.
    const { signedInChecks: checks } = context.getArgs().at(-2) as Operation;
    const check = checks.get(mark) ?? this.check(mark, context);
    checks.set(mark, check);
    return check;
  }

  private async check({ optional, ...scopes }: DynamicRouteOptions, context: ExecutionContext) {
    const request = requestOf(context);
    request.user = await this.strategy.verifyRequest(request, scopes).catch((error: unknown) => {
      const isGuest = error instanceof DynamicAuthError && error.code === 'missing_token';
      return isGuest && optional === true ? undefined : refuse(error, context);
    });
    return true;
  }
}
