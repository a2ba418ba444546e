import type { Attempt, Outcome } from '../attempt';
import type { Config } from '../options/config';
import type { SecretProvider } from '../secret-provider';
import { debug } from '../support/report';
import { type JwtInstance, JwtStrategy } from './base-strategy';

export interface Parts {
  /** The strategy as constructed, not one of Passport's copies. */
  readonly root: JwtInstance;
  readonly config: Config;
  readonly provider: SecretProvider;
}

/** The one path that every token takes. Returns the outcome, or has to wait and gives it to `later`. */
export function run(parts: Parts, attempt: Attempt, later: (outcome: Outcome) => void) {
  const { root, config, provider } = parts;
  // passport-jwt reports to `this`, so each request gets its own. Object.create() is typed `any`.
  const own = Object.create(root) as JwtInstance;
  const error = (thrown: unknown) => attempt.endWithThrown(thrown);
  const fail = () => {
    // With no signature pending, passport-jwt is failing a guest, whose attempt has already ended.
    if (attempt.pending) throw provider.badSignature(attempt.pending.token);
  };
  // Not written inline: V8 takes `a.b = () => {}` for a long-lived method, and would then keep
  // each request's claims until a full collection. That slows a large token by over a half.
  own.error = error;
  own.fail = fail;
  try {
    // A constructor's type does not describe its prototype.
    (JwtStrategy.prototype as JwtInstance).authenticate.call(own, attempt);
  } catch (thrown) {
    attempt.endWithThrown(thrown);
  }

  const report = (outcome: Outcome | undefined) => {
    if (outcome?.kind !== 'refusal') return;
    debug('%s: %s', outcome.error.code, outcome.error.message);
    config.onRefusal?.(outcome.error, attempt.request);
  };
  const outcome = attempt.outcomeNowOr((late) => {
    report(late);
    later(late);
  });
  report(outcome);
  return outcome;
}

/** The same path for `verifyToken` and `verifyRequest`, which have no Passport to tell. */
export async function runToUser<User>(parts: Parts, attempt: Attempt): Promise<User> {
  const outcome = await new Promise<Outcome>((resolve) => {
    const prompt = run(parts, attempt, resolve);
    if (prompt) resolve(prompt);
  });
  // eslint-disable-next-line @typescript-eslint/only-throw-error -- what `verify` threw, unchanged
  if ('error' in outcome) throw outcome.error;
  // The constructor's overloads tie `User` to what `verify` gives.
  return outcome.user as User;
}
