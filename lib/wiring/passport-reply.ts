import type { Outcome } from '../attempt';
import { asError } from '../errors';
import { type Fields, isFields, isFunction } from '../support/values';
import type { Actions } from './base-strategy';
import { withoutSessionByDefault } from './session-default';

/** Gives one request's outcome to Passport. */
export class PassportReply {
  private readonly actions: Omit<Actions, 'redirect'>;

  constructor(
    private readonly strategy: Actions,
    private readonly request: Fields,
    private readonly options: unknown,
    private readonly refuseWithError: boolean,
  ) {
    // passport.authenticate(instance) overwrites these on each request, so take them before a wait.
    const { success, fail, pass, error } = strategy;
    this.actions = { success, fail, pass, error };
  }

  send(outcome: Outcome): void {
    if (outcome.kind === 'user') {
      const { user, info } = outcome;
      withoutSessionByDefault(this.request, this.options, () =>
        this.actions.success.call(this.strategy, user, info),
      );
    } else if (outcome.kind === 'anonymous') {
      this.actions.pass.call(this.strategy);
    } else if (
      outcome.kind === 'refusal' &&
      outcome.error.status !== 503 &&
      !this.refuseWithError &&
      this.makeFailStopHandler()
    ) {
      addChallenge(this.request.res, outcome.error.challenge);
      this.actions.fail.call(this.strategy, outcome.error, outcome.error.status);
    } else {
      this.actions.error.call(this.strategy, outcome.error);
    }
  }

  /**
   * @fastify/passport does not wait for the 401 that it sends, so behind a slow `onSend` hook the
   * handler would run. With `failWithError` in the route's options it throws instead, once every
   * strategy has failed. Returns `false` if that cannot be set, as on a frozen object.
   */
  private makeFailStopHandler(): boolean {
    const { request, options } = this;
    return (
      !isFastify(request) || (isFields(options) && Reflect.set(options, 'failWithError', true))
    );
  }

  /**
   * After a wait, no framework is up the stack to catch what the app's callback throws. It must
   * neither end the process nor vanish, so it goes where the framework would have sent it.
   */
  sendLate(outcome: Outcome): void {
    const { actions, strategy, request } = this;
    const send = () => this.send(outcome);
    const { next } = request;
    if (isFunction(next)) {
      tryInTurn([send, (error) => next(asError(error))]);
    } else if (isFastify(request)) {
      // @fastify/passport gives such an error to the callback. If that throws again, fail() is the
      // one action left that calls it where Fastify can catch the throw.
      tryInTurn([
        send,
        (error) => actions.error.call(strategy, asError(error)),
        (error) => actions.fail.call(strategy, asError(error), 500),
      ]);
    } else {
      tryInTurn([send]);
    }
  }
}

const isFastify = (request: Fields) => isFields(request.raw) && isFields(request.passport);

/** Each step gets what the one before it threw. What the last one throws becomes a warning. */
function tryInTurn(steps: ((error: unknown) => unknown)[]): void {
  let last: unknown;
  for (const step of steps) {
    try {
      step(last);
      return;
    } catch (thrown) {
      last = thrown;
    }
  }
  process.emitWarning(last instanceof Error ? last : 'A Passport callback threw.');
}

/** Passport sends only challenges that are strings. One from earlier in a chain is kept. */
function addChallenge(response: unknown, challenge: string): void {
  if (!isFields(response) || response.headersSent || !isFunction(response.setHeader)) return;
  const earlier = isFunction(response.getHeader) && response.getHeader('WWW-Authenticate');
  const all = earlier ? [...new Set([earlier, challenge].flat())] : challenge;
  response.setHeader('WWW-Authenticate', all);
}
