import { Attempt } from './attempt';
import { findTokenOrAdmitGuest } from './extractors';
import type { DynamicUser } from './identity/user';
import { readConfig } from './options/config';
import { badOption } from './options/read';
import { readCallOptions, readRouteOptions } from './options/route';
import type {
  DynamicRequest,
  DynamicScopeOptions,
  DynamicStrategyOptions,
  DynamicStrategyOptionsWithRequest,
  DynamicVerify,
  DynamicVerifyWithRequest,
  DynamicUserOf,
} from './options/types';
import { SecretProvider } from './secret-provider';
import { isFields } from './support/values';
import { createVerifyCallback } from './verify-callback';
import { type JwtOptions, JwtStrategy } from './wiring/base-strategy';
import { PassportReply } from './wiring/passport-reply';
import { keepReplyPrivate } from './wiring/private-reply';
import { type Parts, run, runToUser } from './wiring/run';

// Passport runs a strategy through Object.create(), where #private members throw, and a named
// property could collide with one of a subclass, such as a NestJS strategy's `config`.
const PARTS = Symbol('passport-dynamic');

/**
 * Verifies Dynamic's tokens, from a bearer header or Dynamic's cookie.
 *
 * @example
 * passport.use(new DynamicStrategy({ environmentId }));
 * app.get('/me', passport.authenticate('dynamic'), (req, res) => res.json(req.user));
 */
export class DynamicStrategy<User = DynamicUser, Req = DynamicRequest> extends JwtStrategy {
  override name = 'dynamic';
  /** @internal */
  private readonly [PARTS]: Parts;

  /** @throws TypeError for a bad or unknown option. */
  constructor(options: DynamicStrategyOptions<Req>, verify?: DynamicVerify<User>);
  constructor(
    options: DynamicStrategyOptionsWithRequest<Req>,
    verify?: DynamicVerifyWithRequest<User, Req>,
  );
  constructor(options: unknown, verify?: unknown) {
    const config = readConfig(options, verify);
    const provider = new SecretProvider(config);
    const verifyCallback = createVerifyCallback(config);
    super(
      {
        // 1. The extractors find a bearer token or the cookie.
        jwtFromRequest: (attempt) => findTokenOrAdmitGuest(attempt, config),
        // 2. The secret provider finds the token's key. A token in the token cache skips to 4.
        secretOrKeyProvider(attempt, token, done) {
          const claims = provider.recallClaims(attempt, token);
          if (claims) verifyCallback(attempt, claims);
          else provider.provideKey(attempt, token, (key) => done(null, key));
        },
        // 3. passport-jwt checks the signature, and nothing else: a mistyped option can switch its
        // claim checks off, and it lets in a token with no exp.
        algorithms: ['RS256'],
        ignoreExpiration: true,
        jsonWebTokenOptions: { ignoreNotBefore: true },
        passReqToCallback: true,
      } satisfies JwtOptions<Attempt>,
      // 4. The verify callback checks the claims, the origin and the scopes, and makes the user.
      (attempt: Attempt, payload: unknown) =>
        verifyCallback(attempt, provider.rememberSignature(attempt, payload)),
    );
    this[PARTS] = { root: this, config, provider };
  }

  /** Passport calls this. Apps call `passport.authenticate('dynamic')`. */
  override authenticate(req: unknown, options?: unknown): void {
    const request = isFields(req) ? req : {};
    keepReplyPrivate(request);
    const reply = new PassportReply(this, request, options, this[PARTS].config.refuseWithError);
    let attempt: Attempt;
    try {
      attempt = new Attempt(request, readRouteOptions(options));
    } catch (error) {
      this.error(error);
      return;
    }
    const outcome = run(this[PARTS], attempt, (late) => reply.sendLate(late));
    if (outcome) reply.send(outcome);
  }

  /**
   * Verifies a token that came some other way, such as in a socket's handshake.
   * Rejects with a `DynamicAuthError`, or with what `verify` threw.
   *
   * @example
   * const user = await strategy.verifyToken(token, { scope: 'admin' });
   */
  async verifyToken(token: unknown, options?: DynamicScopeOptions): Promise<DynamicUserOf<User>> {
    return runToUser(this[PARTS], new Attempt(undefined, readCallOptions(options), token));
  }

  /**
   * Verifies a Node request or a Fetch `Request` as a route would, with the origin check. Outside
   * Express and Koa it cannot reach the reply, so set `Cache-Control: private, no-store` yourself.
   *
   * @example
   * const user = await strategy.verifyRequest(request);
   */
  async verifyRequest(req: object, options?: DynamicScopeOptions): Promise<DynamicUserOf<User>> {
    if (!isFields(req))
      throw badOption('verifyRequest', 'takes a request. For a token, use verifyToken');
    keepReplyPrivate(req);
    return runToUser(this[PARTS], new Attempt(req, readCallOptions(options)));
  }

  /**
   * Fetches the keys now, and rejects if it cannot. With `publicKey` there is nothing to fetch.
   *
   * @example
   * await strategy.refreshKeys(); // at start-up, to learn early of a wrong environment id
   */
  refreshKeys(): Promise<void> {
    return this[PARTS].provider.keys.refresh();
  }
}
