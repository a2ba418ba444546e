// The revocation check, which decides whether a verified token has since been signed out.
import { DynamicApiError, DynamicAuthError } from '../../errors';
import { onlyFirst } from '../../support/report';
import type { UserCache } from '../cache/user-cache';
import type { Recheck } from '../lookup/cache-policy';
import type { TokenSummary } from '../lookup/token-summary';
import type { UsersConfig } from '../options';
import { OPTIONAL_CALL_LIMIT, isTimeout } from '../store/deadline';
import { type DenyList, isSessionId, keyOfUser } from './deny-list';

/**
 * A token gets a 401 if the deny list has its session or its user, or if a lookup has shown its
 * session revoked. A known revocation counts even while the store is down. If the store cannot be
 * read, the token's state is unknown: that is a 503 for `check`, and for `load` with
 * `requireStore`.
 */
export class RevocationCheck {
  constructor(
    private readonly config: UsersConfig,
    private readonly cache: UserCache,
    private readonly denyList: DenyList,
  ) {}

  /** The check of `users.check`, which reads only the deny list. */
  async check(summary: TokenSummary): Promise<void> {
    this.refuseIfEnded(summary);
    const deadline = { limit: this.config.timeout, report: onlyFirst(this.config.report) };
    const error = await errorOf(this.denyList.sync(denyListKeysOf(summary), deadline));
    this.refuseIfEnded(summary);
    if (error) throw unchecked(error);
  }

  /**
   * The check of `users.load`, which runs before and after `choose` gets the user's profile. It
   * reads the user's cache entry and the deny list together, so that a request waits for the store
   * once, and a failure is reported once.
   */
  async around<T>(summary: TokenSummary, choose: (recheck: Recheck) => Promise<T>): Promise<T> {
    const { config, cache, denyList } = this;
    this.refuseIfEnded(summary);
    const [keys, report] = [denyListKeysOf(summary), onlyFirst(config.report)];
    const deadline = { limit: config.requireStore ? config.timeout : OPTIONAL_CALL_LIMIT, report };
    const [entryError, denyListError] = await Promise.all([
      errorOf(cache.sync(summary.userId, deadline)),
      errorOf(denyList.sync(keys, deadline)),
    ]);
    this.refuseIfEnded(summary);
    const error = denyListError ?? entryError;
    if (error && config.requireStore) throw unchecked(error);

    const chosen = await choose(async (lookup) => {
      // The user may have signed out while the request waited for a lookup, so read again. If these
      // reads fail, the first ones stand. A successful lookup has just read the entry, and a read
      // of the deny list that timed out is not repeated.
      await Promise.allSettled([
        lookup.kind === 'found' || cache.sync(summary.userId),
        isTimeout(denyListError) || denyList.sync(keys, { limit: OPTIONAL_CALL_LIMIT, report }),
      ]);
      this.refuseIfEnded(summary, lookup.kind === 'found' ? lookup.entry.revoked : []);
    });
    // A lookup may have finished since the last check, and shown this session as revoked.
    this.refuseIfEnded(summary);
    return chosen;
  }

  private refuseIfEnded(
    { userId, sessions }: TokenSummary,
    justFound: readonly string[] = [],
  ): void {
    const { revoked } = this.cache.recall(userId);
    const isRevoked = (id: string) =>
      this.denyList.has(id) || revoked.includes(id) || justFound.includes(id);
    if (sessions.some(isRevoked)) {
      throw refusal("The token's session has been revoked, as by signing out. Sign in again.");
    }
    if (this.denyList.has(keyOfUser(userId))) throw refusal("The token's user has been deleted.");
  }
}

const denyListKeysOf = ({ userId, sessions }: TokenSummary) => [
  ...sessions.filter(isSessionId),
  keyOfUser(userId),
];

const errorOf = (read: Promise<unknown>): Promise<Error | undefined> =>
  read.then(
    () => undefined,
    // Calls to the store reject only with a `DynamicApiError`.
    (error: unknown) => error as DynamicApiError,
  );

const unchecked = (cause: Error) =>
  new DynamicApiError(`Cannot tell whether the user has signed out: ${cause.message}`, { cause });

const refusal = (message: string) => new DynamicAuthError('user_refused', message);
