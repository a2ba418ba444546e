/// <reference types="node" preserve="true" />
import type {} from 'passport';
import type { DynamicRouteOptions } from './options/types';

export { DynamicApiError, DynamicAuthError, type DynamicAuthErrorCode } from './errors';
export { type DynamicUser, userFromClaims } from './identity/user';
export { type DynamicWallet, findWallet } from './identity/wallet';
export type {
  DynamicFetch,
  DynamicJwksOptions,
  DynamicRequest,
  DynamicRouteOptions,
  DynamicScopeOptions,
  DynamicStrategyOptions,
  DynamicStrategyOptionsWithRequest,
  DynamicUserOf,
  DynamicVerify,
  DynamicVerifyDone,
  DynamicVerifyResult,
  DynamicVerifyWithRequest,
} from './options/types';
export { DynamicStrategy, DynamicStrategy as Strategy } from './strategy';
export type { DynamicClaims } from './token/claims';
export { type DynamicLoadedUser, DynamicUsers } from './users';
export type { DynamicStore, DynamicUsersOptions } from './users/options';
export { type DynamicRedisClient, redisStore } from './users/store/redis-store';
export { watchSession } from './watch-session';
export {
  type DynamicWebhookEvent,
  type DynamicWebhookOptions,
  verifyWebhook,
} from './webhook/verify';
export { verifyWebhookRequest } from './webhook/verify-request';

declare module 'passport' {
  // Passport declares `scope` itself.
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface AuthenticateOptions extends Omit<DynamicRouteOptions, 'scope'> {}
}
