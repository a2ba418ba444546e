import { Inject, Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import {
  type DynamicClaims,
  type DynamicLoadedUser,
  DynamicStrategy,
  DynamicUsers,
} from 'passport-dynamic';
import type { Settings } from '../settings.js';
import { SETTINGS } from './auth.constants.js';

/** What `validate` gives, and so what routes and sockets get. It can be an entity of your own. */
export type User = DynamicLoadedUser;

@Injectable()
export class AuthStrategy extends PassportStrategy(DynamicStrategy<User>) {
  constructor(
    @Inject(SETTINGS) { options }: Settings,
    @Inject(DynamicUsers) private readonly users: DynamicUsers,
  ) {
    super(options);
  }

  /**
   * Gives `req.user`, or `false` to refuse. Keep a call to `users`, which refuses sign-outs. If you
   * need no wallets, call `users.check`, and make `User` a `DynamicUser`.
   */
  validate(claims: DynamicClaims): Promise<User | false> {
    return this.users.load(claims);
  }
}
