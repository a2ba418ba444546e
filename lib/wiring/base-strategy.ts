import type { KeyObject } from 'node:crypto';
import { Strategy } from 'passport-jwt';

/** `State` is whatever `authenticate` is given: passport-jwt hands it on without looking at it. */
export interface JwtOptions<State> {
  jwtFromRequest(state: State): string | null;
  secretOrKeyProvider(state: State, token: string, done: (e: null, key: KeyObject) => void): void;
  algorithms: ['RS256'];
  ignoreExpiration: true;
  jsonWebTokenOptions: { ignoreNotBefore: true };
  passReqToCallback: true;
}

/**
 * passport-jwt's class. Its published types do not know that it takes a KeyObject, and naming them
 * in our declarations would make every app install them. The type is written out in place, since
 * each app's declarations can reach it.
 */
export const JwtStrategy = Strategy as unknown as new (
  options: object,
  verify: object,
) => {
  name: string;
  authenticate(req: unknown, options?: unknown): void;
  success(user: unknown, info?: unknown): void;
  fail(challenge: unknown, status?: number): void;
  redirect(url: string, status?: number): void;
  pass(): void;
  error(error: unknown): void;
};

export type JwtInstance = InstanceType<typeof JwtStrategy>;

/** What Passport adds to a strategy for each request. */
export type Actions = Omit<JwtInstance, 'name' | 'authenticate'>;
