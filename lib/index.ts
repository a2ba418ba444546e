/// <reference types="node" preserve="true" />
import type {} from 'passport';
import type { DynamicRouteOptions } from './options/types';

export type { DynamicClaims } from './token/claims';
export { DynamicApiError, DynamicAuthError, type DynamicAuthErrorCode } from './errors';
export type {
  DynamicRouteOptions,
  DynamicScopeOptions,
  DynamicStrategyOptions,
  DynamicStrategyOptionsWithRequest,
} from './options/types';
export { DynamicStrategy, DynamicStrategy as Strategy } from './strategy';
export { type DynamicUser, userFromClaims } from './identity/user';
export { DynamicUsers } from './users';

declare module 'passport' {
  // Passport declares `scope` itself.
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface AuthenticateOptions extends Omit<DynamicRouteOptions, 'scope'> {}
}
