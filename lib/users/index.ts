import {
  type DynamicUser,
  requiredFields,
  userFromClaims,
  withOptionalFields,
} from '../identity/user';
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
import { type DynamicUsersOptions, readUsersConfig } from './options';
import { DenyList, isSessionId } from './revocation/deny-list';
import { RevocationCheck } from './revocation/revocation-check';
import { checkUserId } from './user-id';

/** A user whose credentials have been looked up. */
export interface DynamicLoadedUser extends DynamicUser {
  verifiedCredentials: Record<string, unknown>[];
  wallets: DynamicWallet[];
}

/**
 * Knows what a token cannot say: whether its user has signed out since, and, from Dynamic's admin
 * API, which wallets they have. An app has one, so that it has one list of sign-outs.
 *
 * @example
 * const users = new DynamicUsers({ environmentId, apiToken });
 * passport.use(new DynamicStrategy({ environmentId }, users.load));
 */
export class DynamicUsers {
  // These are #private so that nothing which prints the instance can reach the API token.
  readonly #environmentId: string;
  readonly #cache: UserCache;
  readonly #denyList: DenyList;
  readonly #revocationCheck: RevocationCheck;
  readonly #cachePolicy: CachePolicy | undefined;
  readonly #readEvent: ReturnType<typeof createEventReader>;

  /**
   * With `apiToken: false` it looks nobody up, and all but `load` works.
   *
   * @throws TypeError for a bad or unknown option.
   */
  constructor(options: Omit<DynamicUsersOptions, 'apiToken'> & { apiToken: string | false });
  /** @throws TypeError for a bad or unknown option. */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- for ConstructorParameters
  constructor(options: DynamicUsersOptions);
  constructor(options: unknown) {
    const config = readUsersConfig(options);
    this.#environmentId = config.environmentId;
    this.#cache = new UserCache(config);
    this.#denyList = new DenyList(config);
    this.#revocationCheck = new RevocationCheck(config, this.#cache, this.#denyList);
    if (config.apiToken)
      this.#cachePolicy = new CachePolicy(config, this.#cache, new Pacer(config));
    this.#readEvent = createEventReader(config.environmentId);
  }

  /**
   * Takes claims that a strategy has verified, and looks nobody up. Rejects with a
   * `DynamicAuthError` if the user has signed out or is deleted, and with a `DynamicApiError` if the
   * store cannot be read.
   *
   * @example
   * passport.use(new DynamicStrategy({ environmentId }, users.check));
   */
  readonly check = async (claims: DynamicClaims): Promise<DynamicUser> => {
    await this.#revocationCheck.check(readClaims('check', claims, this.#environmentId));
    return userFromClaims(claims);
  };

  /**
   * Takes claims that a strategy has verified. Rejects with a `DynamicAuthError` if the session is
   * revoked or the user is gone, and with a `DynamicApiError` if the user cannot be looked up, or a
   * store that is required cannot be read.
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
    const profile = parseProfile(json);
    return withOptionalFields(withProfile(requiredFields(claims), profile), profile.metadata);
  };

  /**
   * Has `check` and `load` refuse the token's session. It tells Dynamic nothing. Rejects if the
   * store fails.
   *
   * @example
   * await users.revoke(req.user.claims); // in the app's sign-out route
   */
  readonly revoke = async (claims: DynamicClaims): Promise<void> => {
    const ids = readClaims('revoke', claims, this.#environmentId).sessions.filter(isSessionId);
    if (ids.length === 0) throw badOption('revoke', 'was given claims with no session id (sid)');
    await finishAll(ids.map((id) => this.#denyList.add(id)));
  };

  /**
   * Drops a user's lookup, so that the next `load` asks Dynamic. Rejects if the store fails.
   *
   * @example
   * await users.forget(req.user.id); // after changing the user through Dynamic's API
   */
  readonly forget = async (userId: string): Promise<void> => {
    checkUserId(userId, "forget's userId");
    await this.#cache.forget(userId);
  };

  /**
   * Has `check` and `load` refuse the session or the user that a webhook's event ends, and forgets
   * the users whom it changes. Rejects if the store fails: let the route fail too, so that Dynamic
   * sends it again.
   *
   * @example
   * await users.handleEvent(await verifyWebhookRequest(request, { secret }));
   */
  readonly handleEvent = async (event: DynamicWebhookEvent): Promise<void> => {
    const { userIds, denied } = this.#readEvent(event);
    await finishAll([
      ...denied.map((key) => this.#denyList.add(key)),
      ...userIds.map((id) => this.forget(id)),
    ]);
  };
}

/** Each ends first, since a serverless host may freeze the process once the route has failed. */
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
  // Whatever else summarize reads, it checks.
  return summarize(claims as DynamicClaims);
}

function withProfile(user: DynamicUser, profile: Profile): DynamicLoadedUser {
  const { verifiedCredentials } = profile;
  // Not a spread: V8 is slow to add the optional fields to such a copy.
  return Object.assign(user, {
    email: profile.email,
    username: profile.username,
    alias: profile.alias,
    givenName: profile.firstName,
    familyName: profile.lastName,
    // Dynamic may not send them here at all.
    lists: profile.lists ?? user.lists,
    verifiedCredentials,
    wallets: walletsOf(verifiedCredentials),
  });
}
