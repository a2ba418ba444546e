import { Inject, Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import {
  type DynamicClaims,
  DynamicStrategy,
  type DynamicUser,
  DynamicUsers,
} from 'passport-dynamic';
import type { Settings } from '../settings.js';
import { SETTINGS } from './auth.constants.js';

@Injectable()
export class AuthStrategy extends PassportStrategy(DynamicStrategy<DynamicUser>) {
  constructor(
    @Inject(SETTINGS) { options }: Settings,
    @Inject(DynamicUsers) private readonly users: DynamicUsers,
  ) {
    // Without refuseWithError, Nest's guard makes every refusal a 401 with no code.
    super({ ...options, refuseWithError: true });
  }

  /** Gives `req.user`. With `users.check` instead, there is no lookup, and so no wallets. */
  validate(claims: DynamicClaims) {
    return this.users.load(claims);
  }
}
