import {
  All,
  type ArgumentsHost,
  Catch,
  Controller,
  type DynamicModule,
  type ExceptionFilter,
  Get,
  Inject,
  Injectable,
  Req,
  UseGuards,
} from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import type { Response } from 'express';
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
import { replyTo } from './refusal';

export type Handler = (user: DynamicUser) => { id: string };

@Injectable()
export class DynamicAuth extends PassportStrategy(DynamicStrategy) {
  constructor(@Inject('DYNAMIC_OPTIONS') options: DynamicStrategyOptions) {
    // Without refuseWithError, Nest's guard makes every refusal a 401 with no code.
    super({ ...options, refuseWithError: true });
  }

  // For wallets, return users.load(claims).
  validate(claims: DynamicClaims): DynamicUser {
    return userFromClaims(claims);
  }
}

const guard = (route: DynamicRouteOptions = {}) => new (AuthGuard('dynamic'))(route);

@Catch(DynamicAuthError, DynamicApiError)
class JsonErrors implements ExceptionFilter {
  catch(error: unknown, host: ArgumentsHost) {
    const { status = 500, headers, body } = replyTo(error) ?? {};
    host
      .switchToHttp()
      .getResponse<Response>()
      .status(status)
      .set({ ...headers })
      .json(body);
  }
}

@Controller()
class AccountController {
  constructor(@Inject('HANDLER') private readonly handler: Handler) {}

  @All('me')
  @UseGuards(guard())
  me(@Req() req: { user: DynamicUser }) {
    return this.handler(req.user);
  }

  @Get('admin')
  @UseGuards(guard({ scope: 'admin' }))
  admin(@Req() req: { user: DynamicUser }) {
    return this.handler(req.user);
  }
}

export const appModule = (options: DynamicStrategyOptions, handler: Handler): DynamicModule => ({
  module: class AppModule {},
  controllers: [AccountController],
  providers: [
    DynamicAuth,
    { provide: APP_FILTER, useClass: JsonErrors },
    { provide: 'DYNAMIC_OPTIONS', useValue: options },
    { provide: 'HANDLER', useValue: handler },
  ],
});
