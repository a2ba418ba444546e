export type Fields = Record<string, unknown>;

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const isString = (value: unknown): value is string => typeof value === 'string';

export const isFunction = (value: unknown): value is (...args: unknown[]) => unknown =>
  typeof value === 'function';

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  isFields(value) && isFunction(value.then);

/** Unlike `Array.isArray`, leaves the items `unknown`. */
export const isList = (value: unknown): value is unknown[] => Array.isArray(value);

/** A time since 1970, which is within the range of a `Date` both as seconds and as milliseconds. */
export const isTime = (value: unknown): value is number =>
  typeof value === 'number' && Math.abs(value) <= 8.64e12;

export const text = (value: unknown) => (isString(value) ? value : undefined);

export const texts = (value: unknown) => (isList(value) ? value.filter(isString) : undefined);

/** Whether text is empty, or is what an unset variable turns into inside a template string. */
export const isUnset = (text: string): boolean =>
  text === '' || text === 'null' || text === 'undefined';

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The SyntaxError quotes its input, which may be part of a token.
    return undefined;
  }
}

const MAX_SHOWN = 100;

/** Describes an untrusted value for a message: short, on one line, and safe in logs and HTML. */
export function show(value: unknown): string {
  if (isString(value)) {
    const escaped = value
      .slice(0, MAX_SHOWN + 1)
      // An API token, which may have been pasted into the wrong option.
      .replace(/dyn_\w+/g, (secret) => 'dyn_'.padEnd(secret.length, '*'))
      .replace(/[^ -~]|["'&<>\\]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);
    return `"${escaped.length > MAX_SHOWN ? `${escaped.slice(0, MAX_SHOWN)}...` : escaped}"`;
  }
  if (isList(value)) return value.length === 0 ? 'an empty list' : 'a list';
  if (isFields(value)) return 'an object';
  return typeof value === 'function' ? 'a function' : String(value);
}

export const showEach = (values: readonly string[]): string =>
  values.slice(0, 5).map(show).join(', ') + (values.length > 5 ? ', ...' : '');
