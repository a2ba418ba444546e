import {
  Controller,
  type DynamicModule,
  Get,
  HttpException,
  Inject,
  Injectable,
  Req,
  UseGuards,
} from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import {
  DynamicAuthError,
  type DynamicClaims,
  type DynamicRouteOptions,
  DynamicStrategy,
  type DynamicStrategyOptions,
  type DynamicUser,
  userFromClaims,
} from 'passport-dynamic';

@Injectable()
class DynamicAuth extends PassportStrategy(DynamicStrategy) {
  constructor(@Inject('DYNAMIC_OPTIONS') options: DynamicStrategyOptions) {
    super(options);
  }

  validate(claims: DynamicClaims): DynamicUser {
    return userFromClaims(claims);
  }
}

/** Nest's own guard would turn our 403s into 401s, and drop the code. */
class DynamicGuard extends AuthGuard('dynamic') {
  constructor(private readonly route: DynamicRouteOptions = {}) {
    super();
  }

  override getAuthenticateOptions() {
    return this.route;
  }

  override handleRequest<User>(error: Error | null, user: User | false, info: Error): User {
    if (user) return user;
    const reason = error ?? info;
    if (!(reason instanceof DynamicAuthError)) throw reason;
    const message = reason.expose ? reason.message : 'Try again shortly.';
    throw new HttpException({ code: reason.code, message }, reason.status);
  }
}

@Controller()
class AccountController {
  @Get('me')
  @UseGuards(new DynamicGuard())
  me(@Req() req: { user: DynamicUser }) {
    return { id: req.user.id };
  }

  @Get('admin')
  @UseGuards(new DynamicGuard({ scope: 'admin' }))
  admin(@Req() req: { user: DynamicUser }) {
    return { id: req.user.id };
  }
}

export const appModule = (options: DynamicStrategyOptions): DynamicModule => ({
  module: class AppModule {},
  controllers: [AccountController],
  providers: [DynamicAuth, { provide: 'DYNAMIC_OPTIONS', useValue: options }],
});
