import type { Request as ExpressRequest } from 'express';
import { Attempt, type Outcome } from './attempt';
import { Checks } from './checks';
import { readConfig } from './options/config';
import { badOption } from './options/read';
import { readCallOptions, readRouteOptions } from './options/route';
import type {
  DynamicScopeOptions,
  DynamicStrategyOptions,
  DynamicStrategyOptionsWithRequest,
  DynamicVerify,
  DynamicVerifyWithRequest,
  UserOf,
} from './options/types';
import { Reply } from './passport';
import { JwtStrategy } from './passport-jwt';
import { debug } from './report';
import type { DynamicUser } from './user';
import { isFields } from './values';

// Passport runs a strategy through Object.create(), where #private members throw, and a named
// property could collide with one of a subclass, such as a NestJS strategy's `config`.
const INNER = Symbol('passport-dynamic');

interface Inner {
  /** The instance as constructed, not one of Passport's copies. */
  readonly root: JwtStrategy;
  readonly checks: Checks;
}

/**
 * Verifies Dynamic's tokens, from a bearer header or Dynamic's cookie.
 *
 * @example
 * passport.use(new DynamicStrategy({ environmentId }));
 * app.get('/me', passport.authenticate('dynamic'), (req, res) => res.json(req.user));
 */
export class DynamicStrategy<
  User = DynamicUser,
  Req = ExpressRequest,
> extends JwtStrategy<Attempt> {
  override name = 'dynamic';
  /** @internal */
  private readonly [INNER]: Inner;

  /** @throws TypeError for a bad or unknown option. */
  constructor(options: DynamicStrategyOptions<Req>, verify?: DynamicVerify<User>);
  constructor(
    options: DynamicStrategyOptionsWithRequest<Req>,
    verify?: DynamicVerifyWithRequest<User, Req>,
  );
  constructor(options: unknown, verify?: unknown) {
    const checks = new Checks(readConfig(options, verify));
    super(
      {
        jwtFromRequest: (attempt) => checks.findToken(attempt),
        secretOrKeyProvider: (attempt, token, done) => {
          checks.provideKey(attempt, token, done);
        },
        // passport-jwt checks the signature alone. Times and the other claims are ours to check.
        algorithms: ['RS256'],
        ignoreExpiration: true,
        jsonWebTokenOptions: { ignoreNotBefore: true },
        passReqToCallback: true,
      },
      (attempt, payload) => {
        checks.signatureHolds(attempt, payload);
      },
    );
    this[INNER] = { root: this, checks };
  }

  /** Passport calls this. Apps call `passport.authenticate('dynamic')`. */
  override authenticate(req: unknown, options?: unknown): void {
    const request = isFields(req) ? req : {};
    const reply = new Reply(this, request, options, this[INNER].checks.config.refuseWithError);
    let attempt: Attempt;
    try {
      attempt = new Attempt(request, readRouteOptions(options));
    } catch (error) {
      this.error(error);
      return;
    }
    const outcome = run(this[INNER], attempt, (late) => {
      reply.sendLate(late);
    });
    if (outcome) reply.send(outcome);
  }

  /**
   * Verifies a token that came some other way, such as in a socket's handshake.
   * Rejects with a `DynamicAuthError`, or with what `verify` threw.
   *
   * @example
   * const user = await strategy.verifyToken(token, { scope: 'admin' });
   */
  async verifyToken(token: unknown, options?: DynamicScopeOptions): Promise<UserOf<User>> {
    return runToUser(this[INNER], new Attempt(undefined, readCallOptions(options), token));
  }

  /**
   * Verifies a Node request or a Fetch `Request` as a route would, with the origin check.
   *
   * @example
   * const user = await strategy.verifyRequest(request);
   */
  async verifyRequest(req: object, options?: DynamicScopeOptions): Promise<UserOf<User>> {
    if (!isFields(req))
      throw badOption('verifyRequest', 'takes a request. For a token, use verifyToken');
    return runToUser(this[INNER], new Attempt(req, readCallOptions(options)));
  }

  /**
   * Fetches the keys now, and rejects if it cannot. With `publicKey` there is nothing to fetch.
   *
   * @example
   * await strategy.refreshKeys(); // at start-up, to learn early of a wrong environment id
   */
  refreshKeys(): Promise<void> {
    return this[INNER].checks.keys.refresh();
  }
}

/** The one path that every token takes. Returns the outcome, or has to wait and gives it to `later`. */
function run(inner: Inner, attempt: Attempt, later: (outcome: Outcome) => void) {
  const { root, checks } = inner;
  const { onRefusal } = checks.config;

  const error = (thrown: unknown) => attempt.stop(thrown);
  const fail = () => checks.refuse(attempt);
  // passport-jwt reports to `this`, so each request gets its own. Object.create() is typed `any`.
  const own = Object.create(root) as JwtStrategy;
  // V8 puts a function literal assigned to a property in the old heap, and the request with it.
  own.error = error;
  own.fail = fail;
  try {
    JwtStrategy.prototype.authenticate.call(own, attempt);
  } catch (thrown) {
    error(thrown);
  }

  const report = (outcome: Outcome | undefined) => {
    if (outcome?.kind !== 'refusal') return;
    debug('%s: %s', outcome.error.code, outcome.error.message);
    onRefusal?.(outcome.error, attempt.request);
  };
  const outcome = attempt.outcomeNowOr((late) => {
    report(late);
    later(late);
  });
  report(outcome);
  return outcome;
}

async function runToUser<User>(inner: Inner, attempt: Attempt): Promise<User> {
  const outcome = await new Promise<Outcome>((resolve) => {
    const prompt = run(inner, attempt, resolve);
    if (prompt) resolve(prompt);
  });
  // eslint-disable-next-line @typescript-eslint/only-throw-error -- what `verify` threw, unchanged
  if ('error' in outcome) throw outcome.error;
  // The constructor's overloads tie `User` to what `verify` gives.
  return outcome.user as User;
}
