import { badOption, callback } from './read';

/** The app's `verify`, and how it is to be called. */
export interface Verify {
  readonly call: (...args: unknown[]) => unknown;
  readonly takesRequest: boolean;
  /** If not, it is given `done`, and what it returns decides nothing. */
  readonly returnsUser: boolean;
}

const DONE = /^\s*_?(done|cb|callback|next)\s*(=|$)/;
const BRACKETS = /\{[^{}[\]]*(\}|$)|\[[^{}[\]]*(\]|$)/g;

/** Where the function's source has a parameter with a callback's name, or -1. */
function placeOfDone(verify: unknown): number {
  const source = Function.prototype.toString.call(verify).replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, '');
  let parameters = /^[^(=]*\(([^)]*)/.exec(source)?.[1] ?? '';
  // Names inside a destructuring pattern are not parameters.
  while (parameters.search(BRACKETS) >= 0) parameters = parameters.replace(BRACKETS, '');
  return parameters.split(',').findIndex((parameter) => DONE.test(parameter));
}

export function readVerify(value: unknown, takesRequest: boolean): Verify {
  const call = callback<Verify['call']>(value, 'verify');
  const before = takesRequest ? ['req', 'claims'] : ['claims'];
  const place = placeOfDone(call);
  // Otherwise `(claims, done) => db.query(...)` could have the query's handle taken for its user.
  if (place >= 0 && place !== before.length) {
    throw badOption(
      'verify',
      `has done as parameter ${place + 1}, but with passReqToCallback: ${String(takesRequest)} ` +
        `it is called as (${before.join(', ')}, done). Change the parameters or the option`,
    );
  }
  // Exactly: the callback that NestJS passes declares no parameter, and calls done.
  return { call, takesRequest, returnsUser: place < 0 && call.length === before.length };
}
