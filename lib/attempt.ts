import { asError, DynamicAuthError } from './errors';
import type { Route } from './options/route';
import type { Signer } from './support/rsa';
import type { Fields } from './support/values';

export type Outcome =
  | { readonly kind: 'user'; readonly user: unknown; readonly info?: unknown }
  | { readonly kind: 'anonymous'; readonly user?: never }
  | { readonly kind: 'refusal'; readonly error: DynamicAuthError }
  | { readonly kind: 'error'; readonly error: object };

/** One request's state, on its way to exactly one outcome. */
export class Attempt {
  /** Whether the token was found in the cookie, and so needs the origin check. */
  hasCookieToken = false;
  /** The token's key in the cache, if that is on. */
  digest: string | undefined;
  /** The signature that passport-jwt is checking. */
  pending: { readonly token: string; readonly signer: Signer } | undefined;
  private outcome: Outcome | undefined;
  private deliver: ((outcome: Outcome) => void) | undefined;

  constructor(
    /** `undefined` under `verifyToken`, which gives the token instead. */
    readonly request: Fields | undefined,
    readonly route: Route,
    readonly givenToken?: unknown,
  ) {}

  /** Records the outcome. Any later call is ignored. */
  end(outcome: Outcome): void {
    if (this.outcome) return;
    this.outcome = outcome;
    this.deliver?.(outcome);
  }

  /** Ends with what a check or the app's `verify` threw: a refusal, or else an error. */
  endWithThrown(thrown: unknown): void {
    if (thrown instanceof DynamicAuthError) this.end({ kind: 'refusal', error: thrown });
    else this.end({ kind: 'error', error: asError(thrown) });
  }

  /**
   * Returns the outcome if it is already known. Otherwise `later` is called with it. The caller
   * acts on a synchronous outcome itself, so that the app's handlers run outside our try blocks.
   */
  outcomeNowOr(later: (outcome: Outcome) => void): Outcome | undefined {
    this.deliver = later;
    return this.outcome;
  }
}
