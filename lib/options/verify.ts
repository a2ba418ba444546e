import { badOption, callback } from './read';

/** The app's `verify`, and how it is to be called. */
export interface Verify {
  readonly call: (...args: unknown[]) => unknown;
  readonly takesRequest: boolean;
  /** If not, it is given `done`, and what it returns decides nothing. */
  readonly returnsUser: boolean;
}

const DONE = /^\s*(_?(?:done|cb|callback|next))\s*(?:=(.*))?$/s;
const BRACKETS = /\{[^{}[\]]*(\}|$)|\[[^{}[\]]*(\]|$)/g;
/** Text, a number, `true`, or an object or list, of which `BRACKETS` leaves nothing. */
const DATA = /^\s*(['"`\d-]|true\b|$)/;

/** A parameter with a default is no callback if the default is data, or if nothing uses it. */
function isDone(parameter: string, source: string): boolean {
  const [, name, fallback] = DONE.exec(parameter) ?? [];
  if (!name || fallback === undefined) return !!name;
  return !DATA.test(fallback) && source.split(new RegExp(`\\b${name}\\b`)).length > 2;
}

/** Where the function's source has a parameter with a callback's name, or -1. */
function placeOfDone(verify: unknown): number {
  const source = Function.prototype.toString.call(verify);
  let parameters =
    /^[^(=]*\(([^)]*)/.exec(source.replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, ''))?.[1] ?? '';
  // Names inside a destructuring pattern are not parameters.
  while (parameters.search(BRACKETS) >= 0) parameters = parameters.replace(BRACKETS, '');
  return parameters.split(',').findIndex((parameter) => isDone(parameter, source));
}

export function readVerify(value: unknown, takesRequest: boolean): Verify {
  const call = callback<Verify['call']>(value, 'verify');
  const before = takesRequest ? ['req', 'claims'] : ['claims'];
  const place = placeOfDone(call);
  // Exactly: the callback that NestJS passes declares no parameter, and calls done.
  const returnsUser = call.length === before.length && (place < 0 || place > before.length);
  // Otherwise `(claims, done) => db.query(...)` could have the query's handle taken for its user.
  if (!returnsUser && place >= 0 && place !== before.length) {
    throw badOption(
      'verify',
      `has done as parameter ${place + 1}, but with passReqToCallback: ${String(takesRequest)} ` +
        `it is called as (${before.join(', ')}, done). Change the parameters or the option`,
    );
  }
  return { call, takesRequest, returnsUser };
}
