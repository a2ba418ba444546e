import { type ExecutionContext, UseGuards } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import type { DynamicRouteOptions } from 'passport-dynamic';

/** What the responses of Express and Fastify have in common. */
interface Reply {
  header(name: string, value: string): unknown;
}

class SignedInGuard extends AuthGuard('dynamic') {
  override canActivate(context: ExecutionContext) {
    // Without this, a CDN or the browser may show one user's reply to the next.
    context.switchToHttp().getResponse<Reply>().header('Cache-Control', 'private, no-store');
    return super.canActivate(context);
  }
}

/** Guards a method, or each route of a controller. On both, a request must pass both. */
export const SignedIn = (route: DynamicRouteOptions = {}) => UseGuards(new SignedInGuard(route));
