import type { Outcome } from './attempt';
import { asError } from './errors';
import type { Actions } from './passport-jwt';
import { type Fields, isFields } from './values';

/** Gives one request's outcome to Passport. */
export class Reply {
  private readonly actions: Omit<Actions, 'redirect'>;

  constructor(
    private readonly strategy: Actions,
    private readonly request: Fields,
    private readonly options: unknown,
  ) {
    // passport.authenticate(instance) overwrites these on each request, so take them before a wait.
    // eslint-disable-next-line @typescript-eslint/unbound-method -- each is called on the strategy
    const { success, fail, pass, error } = strategy;
    this.actions = { success, fail, pass, error };
  }

  send(outcome: Outcome): void {
    if (outcome.kind === 'user') {
      this.succeed(outcome.user, outcome.info);
    } else if (outcome.kind === 'anonymous') {
      this.actions.pass.call(this.strategy);
    } else if (outcome.kind === 'refusal' && outcome.error.status !== 503) {
      addChallenge(this.request.res, outcome.error.challenge);
      this.actions.fail.call(this.strategy, outcome.error, outcome.error.status);
    } else {
      this.actions.error.call(this.strategy, outcome.error);
    }
  }

  /**
   * After a wait, no framework is up the stack to catch what the app's callback throws. It must
   * neither end the process nor vanish, so it goes where Express would have sent it, or to a warning.
   */
  sendLate(outcome: Outcome): void {
    try {
      this.send(outcome);
    } catch (thrown) {
      const { next } = this.request;
      if (isFunction(next)) next(asError(thrown));
      else process.emitWarning(thrown instanceof Error ? thrown : 'A Passport callback threw.');
    }
  }

  /**
   * Passport makes a session unless the route's options say not to. Every request and strategy of
   * the route shares that object, so the default is changed on this request's one call to logIn.
   */
  private succeed(user: unknown, info: unknown): void {
    const { actions, strategy, request, options } = this;
    const { logIn } = request;
    if (!isFunction(logIn) || !isFields(options) || typeof options.session === 'boolean') {
      actions.success.call(strategy, user, info);
      return;
    }
    const logInOnce = (who: unknown, given: unknown, done: unknown) => {
      request.logIn = logIn;
      const stateless = given === options ? { ...options, session: false } : given;
      return logIn.call(request, who, stateless, done);
    };
    request.logIn = logInOnce;
    try {
      actions.success.call(strategy, user, info);
    } finally {
      request.logIn = logIn;
    }
  }
}

const isFunction = (value: unknown): value is (...args: unknown[]) => unknown =>
  typeof value === 'function';

/** Passport sends only challenges that are strings. One from earlier in a chain is kept. */
function addChallenge(response: unknown, challenge: string): void {
  if (!isFields(response) || response.headersSent || !isFunction(response.setHeader)) return;
  const earlier = isFunction(response.getHeader) && response.getHeader('WWW-Authenticate');
  const all = earlier ? [...new Set([earlier, challenge].flat())] : challenge;
  response.setHeader('WWW-Authenticate', all);
}
