// The revocation check, which decides whether a verified token has since been signed out.
import { DynamicApiError, DynamicAuthError } from '../../errors';
import { onlyFirst } from '../../support/report';
import type { UserCache } from '../cache/user-cache';
import type { TokenSummary } from '../lookup/token-summary';
import type { UsersConfig } from '../options';
import { type DenyList, isSessionId, keyOfUser } from './deny-list';

/**
 * A token gets a 401 if the deny list has its session or its user, or if a lookup has shown its
 * session revoked. A known revocation counts even while the store is down. Otherwise a failed read
 * of the store is a 503, unless the app has set `requireStore: false` for `load`.
 */
export class RevocationCheck {
  constructor(
    private readonly config: UsersConfig,
    private readonly cache: UserCache,
    private readonly denyList: DenyList,
  ) {}

  /** The check of `users.check`, which reads only the deny list. */
  check(summary: TokenSummary): Promise<void> {
    this.refuseIfEnded(summary);
    const read = this.denyList.sync(denyListKeysOf(summary), onlyFirst(this.config.report));
    return this.decideAfter([read], summary, true);
  }

  /**
   * The check of `users.load`, which runs before `choose` gets the user's profile, and again after
   * each wait for a lookup. It reads the user's cache entry and the deny list together, so that a
   * request waits for the store once, and a failure is reported once.
   */
  async around<T>(summary: TokenSummary, choose: (recheck: () => Promise<void>) => Promise<T>) {
    const { config, cache, denyList } = this;
    const [keys, report] = [denyListKeysOf(summary), onlyFirst(config.report)];
    const check = () => {
      this.refuseIfEnded(summary);
      const reads = [cache.sync(summary.userId, report), denyList.sync(keys, report)];
      return this.decideAfter(reads, summary, config.requireStore);
    };
    await check();
    const chosen = await choose(check);
    // A lookup may have finished since the last check, and shown this session as revoked.
    this.refuseIfEnded(summary);
    return chosen;
  }

  private async decideAfter(reads: Promise<void>[], summary: TokenSummary, areRequired: boolean) {
    const failure = (await Promise.allSettled(reads)).find((read) => read.status === 'rejected');
    this.refuseIfEnded(summary);
    if (!failure || !areRequired) return;
    // Calls to the store reject only with a `DynamicApiError`.
    const cause = failure.reason as DynamicApiError;
    throw new DynamicApiError(`Cannot tell whether the user has signed out: ${cause.message}`, {
      cause,
    });
  }

  /** Decides from memory alone. */
  private refuseIfEnded({ userId, sessions, issuedAt }: TokenSummary): void {
    const { denyList } = this;
    const { revoked } = this.cache.recall(userId);
    if (sessions.some((id) => denyList.has(id) || revoked.includes(id))) {
      throw refusal("The token's session has been revoked, as by signing out. Sign in again.");
    }
    if (denyList.has(keyOfUser(userId))) throw refusal("The token's user has been deleted.");
    if (issuedAt !== undefined && !denyList.reachesBackTo(issuedAt)) {
      throw new DynamicAuthError(
        'token_expired',
        'The token is older than the record of sign-outs. Refresh it or sign in again.',
      );
    }
  }
}

const refusal = (message: string) => new DynamicAuthError('user_refused', message);

const denyListKeysOf = ({ userId, sessions }: TokenSummary) => [
  ...sessions.filter(isSessionId),
  keyOfUser(userId),
];
