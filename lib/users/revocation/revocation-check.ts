import { DynamicApiError, verdict } from '../../errors';
import { onlyFirst } from '../../support/report';
import type { UserCache } from '../cache/user-cache';
import type { Recheck } from '../lookup/cache-policy';
import type { TokenSummary } from '../lookup/token-summary';
import type { UsersConfig } from '../options';
import { OPTIONAL_CALL_LIMIT, isTimeout } from '../store/deadline';
import { type DenyList, isSessionId, keyOfUser } from './deny-list';

/**
 * Is this token refused, and do we know? It is refused if the deny list has its session or its user,
 * or if a lookup has shown its session revoked. That is a 401 whatever becomes of the store. A read
 * that fails leaves it unknown, which is a 503 if the read is required.
 */
export class RevocationCheck {
  constructor(
    private readonly config: UsersConfig,
    private readonly cache: UserCache,
    private readonly denyList: DenyList,
  ) {}

  async check(summary: TokenSummary): Promise<void> {
    this.refuseIfEnded(summary);
    const deadline = { limit: this.config.timeout, report: onlyFirst(this.config.report) };
    const error = await errorOf(this.denyList.sync(denyListKeysOf(summary), deadline));
    this.refuseIfEnded(summary);
    if (error) throw unchecked(error);
  }

  /**
   * Checks before and after `choose` finds the token an answer. It reads the user's entry with the
   * list, so that a request has one wait for the store, and one report of it.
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
      // If these fail, the first reads stand. A lookup that is found has just read the entry.
      await Promise.allSettled([
        lookup.kind === 'found' || cache.sync(summary.userId),
        isTimeout(denyListError) || denyList.sync(keys, { limit: OPTIONAL_CALL_LIMIT, report }),
      ]);
      this.refuseIfEnded(summary, lookup.kind === 'found' ? lookup.entry.revoked : []);
    });
    // The answer may have come since the last check, and with it news of a revocation.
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
      throw verdict("The token's session has been revoked, as by signing out. Sign in again.");
    }
    if (this.denyList.has(keyOfUser(userId))) throw verdict("The token's user has been deleted.");
  }
}

const denyListKeysOf = ({ userId, sessions }: TokenSummary) => [
  ...sessions.filter(isSessionId),
  keyOfUser(userId),
];

const errorOf = (read: Promise<unknown>): Promise<Error | undefined> =>
  read.then(
    () => undefined,
    // The store's calls reject with nothing else.
    (error: unknown) => error as DynamicApiError,
  );

const unchecked = (cause: Error) =>
  new DynamicApiError(`Cannot tell whether the user has signed out: ${cause.message}`, { cause });
