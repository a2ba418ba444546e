// Tells which style the app's `verify` has: it returns the user, or it calls `done`. Its `length`
// alone decides, so that a minifier cannot change the style. Its source is read only to refuse a
// function whose `length` would mislead.
import { badOption, callback } from './read';

/** The app's `verify`, and how it is to be called. */
export interface Verify {
  readonly call: (...args: unknown[]) => unknown;
  readonly takesRequest: boolean;
  /** If `false`, `verify` is given `done`, and what it returns decides nothing. */
  readonly returnsUser: boolean;
}

const COMMENTS_AND_TEXT = /\/\*.*?\*\/|\/\/[^\n]*|(['"`])(?:\\.|[^\\])*?\1/gs;
const INNERMOST_BRACKETS = /[([{][^()[\]{}]*[)\]}]/g;
const NAMED_LIKE_DONE = /^_?(done|cb|callback|next)\s*(=|$)/;

/**
 * The source of each parameter, less anything in brackets. It cannot see the parameters of a bound
 * function, nor one that a compiler has turned into a use of `arguments`.
 */
function parametersOf(call: Verify['call']): string[] {
  const source = Function.prototype.toString.call(call).replace(COMMENTS_AND_TEXT, '');
  let rest = /^[^(=]*\((.*)/s.exec(source)?.[1] ?? '';
  while (rest.search(INNERMOST_BRACKETS) >= 0) rest = rest.replace(INNERMOST_BRACKETS, '');
  const [list = ''] = rest.split(')');
  return list.split(',').map((parameter) => parameter.trim());
}

/**
 * Both refusals guard against one mistake: `(claims, done) => db.query(sql, done)` is taken for the
 * style that returns, and the query's handle becomes the user.
 */
export function readVerify(value: unknown, takesRequest: boolean): Verify {
  const call = callback<Verify['call']>(value, 'verify');
  const [given, placeOfDone] = takesRequest ? ['req, claims', 2] : ['claims', 1];
  // The length must match exactly, because NestJS's callback declares no parameter and calls done.
  const returnsUser = call.length === placeOfDone;
  const parameters = parametersOf(call);

  if (returnsUser && parameters[placeOfDone]) {
    throw badOption(
      'verify',
      "has a default or a rest parameter in done's place, so it is unclear whether it calls done " +
        'or returns the user. If it calls done, drop the default or the dots. ' +
        `If it returns the user, wrap it as (${given}) => verify(${given})`,
    );
  }
  const found = parameters.findIndex((parameter) => NAMED_LIKE_DONE.test(parameter));
  if (found >= 0 && found !== placeOfDone) {
    throw badOption(
      'verify',
      `has done as parameter ${found + 1}, but with passReqToCallback: ${String(takesRequest)} ` +
        `it is called as (${given}, done). Change the parameters or the option`,
    );
  }
  return { call, takesRequest, returnsUser };
}
