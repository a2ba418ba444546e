import { type Fields, isFields, isFunction } from '../support/values';

/**
 * Passport makes a session unless the route's options say not to. Every request and strategy of
 * the route shares that object, so the default is changed on the one call to logIn that `succeed`
 * makes for this request.
 */
export function withoutSessionByDefault(
  request: Fields,
  options: unknown,
  succeed: () => void,
): void {
  const { logIn } = request;
  if (!isFunction(logIn) || !isFields(options) || typeof options.session === 'boolean') {
    succeed();
    return;
  }
  let isOver = false;
  const restore = () => {
    isOver = true;
    // The handlers that `succeed` runs may have put a wrapper of their own there.
    if (request.logIn === logInOnce) request.logIn = logIn;
  };
  const logInOnce = (user: unknown, given: unknown, done: unknown) => {
    const stateless = given === options && !isOver ? { ...options, session: false } : given;
    restore();
    return logIn.call(request, user, stateless, done);
  };
  request.logIn = logInOnce;
  try {
    succeed();
  } finally {
    restore();
  }
}
