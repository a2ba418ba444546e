// `DynamicUsers`, the public class for sign-outs and for looking users up in Dynamic's admin API.
// It checks its arguments, and hands the work to revocation/, lookup/ and cache/.
import { type DynamicUser, userFromClaims, verifiedEmailOf } from '../identity/user';
import { type DynamicWallet, walletsOf } from '../identity/wallet';
import { badOption } from '../options/read';
import { isFields, show } from '../support/values';
import type { DynamicClaims } from '../token/claims';
import type { DynamicWebhookEvent } from '../webhook/verify';
import { parseProfile, type Profile } from './cache/profile';
import { UserCache } from './cache/user-cache';
import { createEventReader } from './events';
import { CachePolicy } from './lookup/cache-policy';
import { Pacer } from './lookup/pacing/pacer';
import { type TokenSummary, summarize } from './lookup/token-summary';
import { type DynamicUsersOptions, needsStore, readUsersConfig } from './options';
import { DenyList, isSessionId } from './revocation/deny-list';
import { RevocationCheck } from './revocation/revocation-check';
import { checkUserId } from './user-id';

/** A user from `users.load`, whose wallets and other credentials are always known. */
export interface DynamicLoadedUser extends DynamicUser {
  verifiedCredentials: Record<string, unknown>[];
  wallets: DynamicWallet[];
}

/**
 * Refuses users who have signed out, and looks up their wallets in Dynamic's admin API. A token can
 * tell you neither. Sign-outs need a `store`: without one, only `load` and `forget` work.
 *
 * @example
 * const users = new DynamicUsers({ environmentId, apiToken, store: redisStore(redis) });
 * passport.use(new DynamicStrategy({ environmentId }, users.load));
 */
export class DynamicUsers {
  // These are #private so that nothing which prints the instance can reach the API token.
  readonly #environmentId: string;
  readonly #hasStore: boolean;
  readonly #cache: UserCache;
  readonly #denyList: DenyList;
  readonly #revocationCheck: RevocationCheck;
  readonly #cachePolicy: CachePolicy | undefined;
  readonly #readEvent: ReturnType<typeof createEventReader>;

  /** @throws TypeError for a bad or unknown option. */
  constructor(options: DynamicUsersOptions) {
    const config = readUsersConfig(options);
    this.#environmentId = config.environmentId;
    this.#hasStore = config.store !== undefined;
    this.#cache = new UserCache(config);
    this.#denyList = new DenyList(config);
    this.#revocationCheck = new RevocationCheck(config, this.#cache, this.#denyList);
    if (config.apiToken)
      this.#cachePolicy = new CachePolicy(config, this.#cache, new Pacer(config));
    this.#readEvent = createEventReader(config.environmentId);
  }

  /**
   * Checks that a token's user is still signed in, and resolves to that user, with no call to
   * Dynamic. Give it only claims that a strategy has verified.
   *
   * Rejects with a `DynamicAuthError` (401) if `revoke` or `handleEvent` has ended the session or
   * reported the user deleted. Rejects with a `DynamicApiError` (503) if the store cannot be read.
   *
   * @example
   * passport.use(new DynamicStrategy({ environmentId }, users.check));
   */
  readonly check = async (claims: DynamicClaims): Promise<DynamicUser> => {
    if (!this.#hasStore) throw needsStore('check');
    await this.#revocationCheck.check(readClaims('check', claims, this.#environmentId));
    return userFromClaims(claims);
  };

  /**
   * Checks for a sign-out as `check` does, and resolves to the user with their wallets, from the
   * cache or from Dynamic's API. Give it only claims that a strategy has verified.
   *
   * Rejects with a `DynamicAuthError` (401) if the session is revoked or the user is deleted.
   * Rejects with a `DynamicApiError` (503) if the user cannot be looked up, or if the store cannot
   * be read.
   *
   * @example
   * const { wallets } = await users.load(req.user.claims);
   */
  readonly load = async (claims: DynamicClaims): Promise<DynamicLoadedUser> => {
    const cachePolicy = this.#cachePolicy;
    if (!cachePolicy) throw badOption('load', 'needs an apiToken. Without one, use check');
    const summary = readClaims('load', claims, this.#environmentId);
    const json = await this.#revocationCheck.around(summary, (recheck) =>
      cachePolicy.profileFor(summary, recheck),
    );
    return withProfile(userFromClaims(claims), parseProfile(json));
  };

  /**
   * Signs the token's session out on your servers: `check` and `load` refuse it from now on. It
   * does not tell Dynamic. If the store fails, it rejects, and only this process knows of the
   * sign-out.
   *
   * @example
   * await users.revoke(req.user.claims); // in the app's sign-out route
   */
  readonly revoke = async (claims: DynamicClaims): Promise<void> => {
    if (!this.#hasStore) throw needsStore('revoke');
    const ids = readClaims('revoke', claims, this.#environmentId).sessions.filter(isSessionId);
    if (ids.length === 0) throw badOption('revoke', 'was given claims with no session id (sid)');
    await finishAll(ids.map((id) => this.#denyList.add(id)));
  };

  /**
   * Drops a user from the cache, so that their next `load` asks Dynamic. Rejects if the store
   * fails.
   *
   * @example
   * await users.forget(req.user.id); // after changing the user through Dynamic's API
   */
  readonly forget = async (userId: string): Promise<void> => {
    checkUserId(userId, "forget's userId");
    await this.#cache.forget(userId);
  };

  /**
   * Acts on a verified webhook event. After a sign-out or a deletion, `check` and `load` refuse
   * that session or user. Any user whom the event may have changed is dropped from the cache.
   *
   * Rejects if the store fails. Let your route fail too, so that Dynamic sends the event again.
   *
   * @example
   * await users.handleEvent(await verifyWebhookRequest(request, { secret }));
   */
  readonly handleEvent = async (event: DynamicWebhookEvent): Promise<void> => {
    if (!this.#hasStore) throw needsStore('handleEvent');
    const { userIds, denied } = this.#readEvent(event);
    await finishAll([
      ...denied.map((key) => this.#denyList.add(key)),
      ...userIds.map((id) => this.forget(id)),
    ]);
  };
}

/**
 * Like `Promise.all`, but rejects only once every write has settled. A serverless host may freeze
 * the process as soon as the route has failed, which would lose a write that is still pending.
 */
async function finishAll(work: Promise<void>[]): Promise<void> {
  await Promise.allSettled(work);
  await Promise.all(work);
}

function readClaims(method: string, claims: unknown, environmentId: string): TokenSummary {
  // The value is not shown, as it may be a token.
  if (!isFields(claims) || claims.sub === undefined) {
    throw badOption(method, 'takes verified claims, which have a sub. Pass req.user.claims');
  }
  checkUserId(claims.sub, "the claims' sub");
  if (claims.environment_id !== environmentId) {
    throw badOption(
      method,
      `was given claims of the environment ${show(claims.environment_id)}, not ` +
        `${show(environmentId)}. Make one DynamicUsers for each environment`,
    );
  }
  // The cast is safe, because `summarize` checks the type of every other claim that it reads.
  return summarize(claims as DynamicClaims);
}

function withProfile(user: DynamicUser, profile: Profile): DynamicLoadedUser {
  const { verifiedCredentials } = profile;
  return {
    ...user,
    email: profile.email,
    verifiedEmail: verifiedEmailOf(verifiedCredentials, profile.email),
    metadata: profile.metadata,
    username: profile.username,
    alias: profile.alias,
    givenName: profile.firstName,
    familyName: profile.lastName,
    // The admin API may leave out `lists`, so the token's own are the fallback.
    lists: profile.lists ?? user.lists,
    verifiedCredentials,
    wallets: walletsOf(verifiedCredentials),
  };
}
