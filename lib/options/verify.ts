// Tells which style the app's `verify` has: it returns the user, or it calls `done`. Its `length`
// does not count default and rest parameters, so its source text is read too.
import { warn } from '../support/report';
import { badOption, callback } from './read';

/** The app's `verify`, and how it is to be called. */
export interface Verify {
  readonly call: (...args: unknown[]) => unknown;
  readonly takesRequest: boolean;
  /** If `false`, `verify` is given `done`, and what it returns decides nothing. */
  readonly returnsUser: boolean;
}

const DONE = /^\s*(_?(?:done|cb|callback|next))\s*(?:=(.*))?$/s;
const BRACKETS = /\{[^{}[\]]*(\}|$)|\[[^{}[\]]*(\]|$)/g;
/**
 * A default value that is plain data: text, a number, `true`, or nothing, where `BRACKETS` has
 * removed an object or a list.
 */
const DATA = /^\s*(['"`\d-]|true\b|$)/;

/** A parameter with a default is no callback if the default is data, or if nothing uses it. */
function isDone(parameter: string, source: string): boolean {
  const [, name, fallback] = DONE.exec(parameter) ?? [];
  if (!name || fallback === undefined) return !!name;
  return !DATA.test(fallback) && source.split(new RegExp(`\\b${name}\\b`)).length > 2;
}

/** Where the function's source has a parameter with a callback's name, or -1. */
function placeOfDone(source: string): number {
  let parameters =
    /^[^(=]*\(([^)]*)/.exec(source.replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, ''))?.[1] ?? '';
  // Names inside a destructuring pattern are not parameters.
  while (parameters.search(BRACKETS) >= 0) parameters = parameters.replace(BRACKETS, '');
  return parameters.split(',').findIndex((parameter) => isDone(parameter, source));
}

const COMMENTS_AND_TEXT = /\/\*.*?\*\/|\/\/[^\n]*|(['"`])(?:\\.|[^\\])*?\1/gs;
const INNERMOST = /[([{][^()[\]{}]*[)\]}]/g;

/**
 * Whether the source has a parameter at that place, which `length` may not count. It cannot see
 * those of a bound function, nor one that a compiler has turned into a use of `arguments`.
 */
function hasParameter(source: string, place: number): boolean {
  let rest = /^[^(=]*\((.*)/s.exec(source.replace(COMMENTS_AND_TEXT, ''))?.[1] ?? '';
  while (rest.search(INNERMOST) >= 0) rest = rest.replace(INNERMOST, '');
  return Boolean(rest.split(')')[0]?.split(',')[place]?.trim());
}

export function readVerify(value: unknown, takesRequest: boolean): Verify {
  const call = callback<Verify['call']>(value, 'verify');
  const before = takesRequest ? ['req', 'claims'] : ['claims'];
  const source = Function.prototype.toString.call(call);
  const place = placeOfDone(source);
  // The length must match exactly, because NestJS's callback declares no parameter and calls done.
  const returnsUser = call.length === before.length && (place < 0 || place > before.length);
  // With done in the wrong place, `(claims, done) => db.query(...)` could have the query's handle
  // taken for its user.
  if (!returnsUser && place >= 0 && place !== before.length) {
    throw badOption(
      'verify',
      `has done as parameter ${place + 1}, but with passReqToCallback: ${String(takesRequest)} ` +
        `it is called as (${before.join(', ')}, done). Change the parameters or the option`,
    );
  }
  // This warning ignores the parameter's name. A minifier renames it, which would silently change
  // the style that is detected.
  if (call.length === before.length && hasParameter(source, before.length)) {
    warn(
      "verify has a default or a rest parameter in done's place, so it is unclear whether it " +
        'calls done or returns the user. If it calls done, drop the default or the dots. ' +
        `If it returns the user, wrap it as (${before.join(', ')}) => verify(${before.join(', ')}).`,
    );
  }
  return { call, takesRequest, returnsUser };
}
