import {
  All,
  applyDecorators,
  type ArgumentsHost,
  Catch,
  Controller,
  type DynamicModule,
  type ExceptionFilter,
  Get,
  Header,
  HttpException,
  Inject,
  Injectable,
  Req,
  UseGuards,
} from '@nestjs/common';
import { APP_FILTER, HttpAdapterHost } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import {
  DynamicApiError,
  DynamicAuthError,
  type DynamicClaims,
  type DynamicRouteOptions,
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUser,
  userFromClaims,
} from 'passport-dynamic';
import { replyTo } from './refusal.js';

export type Handler = (user: DynamicUser) => { id: string };
/** For wallets, and to notice a sign-out, give the `load` of a `DynamicUsers`. */
export type ToUser = (claims: DynamicClaims) => DynamicUser | Promise<DynamicUser>;

@Injectable()
export class DynamicAuth extends PassportStrategy(DynamicStrategy) {
  constructor(
    @Inject('DYNAMIC_OPTIONS') options: DynamicStrategyOptions,
    @Inject('TO_USER') private readonly toUser: ToUser,
  ) {
    // Without refuseWithError, Nest's guard makes every refusal a 401 with no code.
    super({ ...options, refuseWithError: true });
  }

  validate(claims: DynamicClaims) {
    return this.toUser(claims);
  }
}

/** Put it on each method that needs a user. */
export const SignedIn = (route: DynamicRouteOptions = {}): MethodDecorator =>
  applyDecorators(
    UseGuards(new (AuthGuard('dynamic'))(route)),
    // Without this, a CDN or the browser may show one user's reply to the next.
    Header('Cache-Control', 'private, no-store'),
  );

@Catch(DynamicAuthError, DynamicApiError)
class JsonErrors implements ExceptionFilter {
  // The adapter speaks to Express and Fastify alike.
  constructor(@Inject(HttpAdapterHost) private readonly server: HttpAdapterHost) {}

  catch(error: unknown, host: ArgumentsHost) {
    const reply = replyTo(error);
    if (!reply) throw error;
    const { status, headers, body } = reply;
    // A GraphQL resolver has no response to write to.
    if (host.getType() !== 'http') throw new HttpException({ ...body, statusCode: status }, status);
    const response = host.switchToHttp().getResponse<unknown>();
    for (const [name, value] of Object.entries(headers)) {
      this.server.httpAdapter.setHeader(response, name, value);
    }
    this.server.httpAdapter.reply(response, body, status);
  }
}

@Controller()
class AccountController {
  constructor(@Inject('HANDLER') private readonly handler: Handler) {}

  @All('me')
  @SignedIn()
  me(@Req() req: { user: DynamicUser }) {
    return this.handler(req.user);
  }

  @Get('admin')
  @SignedIn({ scope: 'admin' })
  admin(@Req() req: { user: DynamicUser }) {
    return this.handler(req.user);
  }
}

export const appModule = (
  options: DynamicStrategyOptions,
  handler: Handler,
  toUser: ToUser = userFromClaims,
): DynamicModule => ({
  module: class AppModule {},
  controllers: [AccountController],
  providers: [
    DynamicAuth,
    { provide: APP_FILTER, useClass: JsonErrors },
    { provide: 'DYNAMIC_OPTIONS', useValue: options },
    { provide: 'TO_USER', useValue: toUser },
    { provide: 'HANDLER', useValue: handler },
  ],
});
