import type { KeyObject } from 'node:crypto';
import { Strategy } from 'passport-jwt';

/** What Passport adds to a strategy for each request. */
export interface Actions {
  success(user: unknown, info?: unknown): void;
  fail(challenge: unknown, status?: number): void;
  redirect(url: string, status?: number): void;
  pass(): void;
  error(error: unknown): void;
}

export interface JwtStrategy extends Actions {
  name: string;
  authenticate(req: unknown, options?: unknown): void;
}

/** `State` is whatever `authenticate` is given: passport-jwt hands it on without looking at it. */
interface JwtOptions<State> {
  jwtFromRequest(state: State): string | null;
  secretOrKeyProvider(state: State, token: string, done: (e: null, key: KeyObject) => void): void;
  algorithms: ['RS256'];
  ignoreExpiration: true;
  jsonWebTokenOptions: { ignoreNotBefore: true };
  passReqToCallback: true;
}

interface JwtStrategyClass {
  new <State>(
    options: JwtOptions<State>,
    verify: (state: State, payload: unknown) => void,
  ): JwtStrategy;
  readonly prototype: JwtStrategy;
}

/**
 * passport-jwt's class, typed as we use it. Its published types do not know that it takes a
 * KeyObject, and naming them in our declarations would make every app install them.
 */
export const JwtStrategy = Strategy as unknown as JwtStrategyClass;
