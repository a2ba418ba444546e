import { DynamicApiError, verdict } from '../../errors';
import { onlyFirst } from '../../support/report';
import { type DenyList, isSessionId, nameOfUser } from './deny-list';
import type { Keeper } from '../cache/user-cache';
import { DEADLINE, isLate } from '../store/deadline';
import type { UsersConfig } from '../options';
import type { Result } from '../lookup/result';
import type { Token } from '../cache/watermark';

/** Asks again once a request has waited for a lookup, during which anything may have changed. */
export type Recheck = (lookup: Result) => Promise<void>;

/**
 * Is this token refused, and do we know? It is refused if the deny list has its session or its user,
 * or if a lookup has shown its session revoked. That is a 401 whatever becomes of the store. A read
 * that fails leaves it unknown, which is a 503 if the read is required.
 */
export class Gate {
  constructor(
    private readonly config: UsersConfig,
    private readonly keeper: Keeper,
    private readonly denyList: DenyList,
  ) {}

  async check(token: Token): Promise<void> {
    this.refuseIfEnded(token);
    const patience = { limit: this.config.timeout, report: onlyFirst(this.config.report) };
    const failure = await failureOf(this.denyList.sync(namesOf(token), patience));
    this.refuseIfEnded(token);
    if (failure) throw unchecked(failure);
  }

  /**
   * Checks before and after `choose` finds the token an answer. It reads the user's entry with the
   * list, so that a request has one wait for the store, and one report of it.
   */
  async around<T>(token: Token, choose: (recheck: Recheck) => Promise<T>): Promise<T> {
    const { config, keeper, denyList } = this;
    this.refuseIfEnded(token);
    const [names, report] = [namesOf(token), onlyFirst(config.report)];
    const patience = { limit: config.requireStore ? config.timeout : DEADLINE, report };
    const [ofEntry, ofList] = await Promise.all([
      failureOf(keeper.sync(token.userId, patience)),
      failureOf(denyList.sync(names, patience)),
    ]);
    this.refuseIfEnded(token);
    const failure = ofList ?? ofEntry;
    if (failure && config.requireStore) throw unchecked(failure);

    const chosen = await choose(async (lookup) => {
      // If these fail, the first reads stand. A lookup that is found has just read the entry.
      await Promise.allSettled([
        lookup.kind === 'found' || keeper.sync(token.userId),
        isLate(ofList) || denyList.sync(names, { limit: DEADLINE, report }),
      ]);
      this.refuseIfEnded(token, lookup.kind === 'found' ? lookup.entry.revoked : []);
    });
    // The answer may have come since the last check, and with it news of a revocation.
    this.refuseIfEnded(token);
    return chosen;
  }

  private refuseIfEnded({ userId, sessions }: Token, justFound: readonly string[] = []): void {
    const { revoked } = this.keeper.recall(userId);
    const isRevoked = (id: string) =>
      this.denyList.has(id) || revoked.includes(id) || justFound.includes(id);
    if (sessions.some(isRevoked)) {
      throw verdict("The token's session has been revoked, as by signing out. Sign in again.");
    }
    if (this.denyList.has(nameOfUser(userId))) throw verdict("The token's user has been deleted.");
  }
}

const namesOf = ({ userId, sessions }: Token) => [
  ...sessions.filter(isSessionId),
  nameOfUser(userId),
];

const failureOf = (read: Promise<unknown>): Promise<Error | undefined> =>
  read.then(
    () => undefined,
    // The store's calls reject with nothing else.
    (error: unknown) => error as DynamicApiError,
  );

const unchecked = (cause: Error) =>
  new DynamicApiError(`Cannot tell whether the user has signed out: ${cause.message}`, { cause });
