import { type DynamicUser, requiredFields, withOptionalFields } from '../identity/user';
import { type DynamicWallet, walletsOf } from '../identity/wallet';
import { badOption } from '../options/read';
import { isFields, show } from '../support/values';
import type { DynamicClaims } from '../token/claims';
import type { DynamicWebhookEvent } from '../webhook';
import { Keeper } from './cache/keeper';
import { Revocations } from './cache/revocations';
import { Chooser } from './chooser';
import { readEvent } from './events';
import { type DynamicUsersOptions, readUsersConfig } from './options';
import { Pacer } from './pacing/pacer';
import { parseProfile, type Profile } from './profile';
import { tokenOf } from './seen';
import { checkUserId } from './user-id';

/** A user whose credentials have been looked up. */
export interface DynamicLoadedUser extends DynamicUser {
  verifiedCredentials: Record<string, unknown>[];
  wallets: DynamicWallet[];
}

/**
 * Asks Dynamic's admin API for what an access token lacks: the user's wallets, and whether the
 * session has been revoked.
 *
 * @example
 * const users = new DynamicUsers({ environmentId, apiToken });
 * passport.use(new DynamicStrategy({ environmentId }, users.load));
 */
export class DynamicUsers {
  // These are #private so that nothing which prints the instance can reach the API token.
  readonly #environmentId: string;
  readonly #keeper: Keeper;
  readonly #revocations: Revocations;
  readonly #chooser: Chooser;

  /** @throws TypeError for a bad or unknown option. */
  constructor(options: DynamicUsersOptions) {
    const config = readUsersConfig(options);
    this.#environmentId = config.environmentId;
    this.#keeper = new Keeper(config);
    this.#revocations = new Revocations(config);
    this.#chooser = new Chooser(config, this.#keeper, this.#revocations, new Pacer(config));
  }

  /**
   * Takes claims that a strategy has verified. Rejects with a `DynamicAuthError` if the session is
   * revoked or the user is gone, and with a `DynamicApiError` if the user cannot be looked up.
   *
   * @example
   * const { wallets } = await users.load(req.user.claims);
   */
  readonly load = async (claims: DynamicClaims): Promise<DynamicLoadedUser> => {
    checkClaims(claims, this.#environmentId);
    const profile = parseProfile(await this.#chooser.profileFor(tokenOf(claims)));
    return withOptionalFields(withProfile(requiredFields(claims), profile), profile.metadata);
  };

  /**
   * Drops a user's lookup, so that the next `load` asks Dynamic. Rejects if the store fails.
   *
   * @example
   * await users.forget(req.user.id); // after changing the user through Dynamic's API
   */
  readonly forget = async (userId: string): Promise<void> => {
    checkUserId(userId, "forget's userId");
    await this.#keeper.forget(userId);
  };

  /**
   * Has `load` refuse the session that a webhook's event revokes, and forgets the users whom it
   * changes. Rejects if the store fails: let the route fail too, so that Dynamic sends it again.
   *
   * @example
   * await users.handleEvent(verifyWebhook({ body, headers, secret }));
   */
  readonly handleEvent = async (event: DynamicWebhookEvent): Promise<void> => {
    const { userIds, sessionIds } = readEvent(event);
    const work = [
      ...sessionIds.map((id) => this.#revocations.add(id)),
      ...userIds.map((id) => this.forget(id)),
    ];
    // Each ends first, since a serverless host may freeze the process once the route has failed.
    await Promise.allSettled(work);
    await Promise.all(work);
  };
}

function checkClaims(claims: unknown, environmentId: string): void {
  // The value is not shown, as it may be a token.
  if (!isFields(claims) || claims.sub === undefined) {
    throw badOption('load', 'takes verified claims, which have a sub. Pass req.user.claims');
  }
  checkUserId(claims.sub, "the claims' sub");
  if (claims.environment_id !== environmentId) {
    throw badOption(
      'load',
      `was given claims of the environment ${show(claims.environment_id)}, not ` +
        `${show(environmentId)}. Make one DynamicUsers for each environment`,
    );
  }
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
