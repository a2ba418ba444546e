import { MAX_TIMER } from '../http/deadline';
import { guardHook } from '../support/report';
import { type Fields, isFields, isList, isString, isUnset, show } from '../support/values';

/** Turns what the app gave for one option into a plain value, or throws. */
export type Reader<T> = (value: unknown, name: string) => T;

export const badOption = (name: string, problem: string): TypeError =>
  new TypeError(`passport-dynamic: ${name} ${problem}.`);

export const mustBe = (name: string, wanted: string, value: unknown): TypeError =>
  badOption(name, `must be ${wanted}, but it is ${show(value)}`);

const isBlank = (value: unknown) => isString(value) && isUnset(unwrap(value));

/**
 * Throws for an unset value. The developer may see it in a .env file, so the message says why such
 * a file can fail to load.
 */
export function requireSet(value: unknown, name: string, wanted: string): void {
  if (value !== undefined && !isBlank(value)) return;
  throw badOption(
    name,
    `must be ${wanted}, but it is unset. If it is in a .env file, check that the file is loaded: ` +
      'Node needs --env-file, and Vite and SvelteKit put nothing in process.env. ' +
      'Node also skips a variable after a byte-order mark or a line of only spaces',
  );
}

/** Drops the spaces, quotes and spelled-out line breaks that .env files and consoles leave. */
export function unwrap(pasted: string): string {
  const text = pasted.replace(/\\+[rn]/g, '\n').trim();
  return /^(["'`]).*\1$|^[“‘].*[”’]$/s.test(text) ? text.slice(1, -1).trim() : text;
}

/** Splitting a quoted list at its commas leaves a quote on its first item, and on its last. */
const STRAY_QUOTE = /^["'`“‘]|["'`”’]$/;

/** Reads pasted text. `accept` gives its clean form, or `undefined` to refuse it. */
export const text =
  <T>(wanted: string, accept: (text: string) => T | undefined): Reader<T> =>
  (value, name) => {
    requireSet(value, name, wanted);
    const clean = isString(value) ? accept(unwrap(value)) : undefined;
    if (clean !== undefined) return clean;
    if (isString(value) && STRAY_QUOTE.test(unwrap(value))) {
      throw badOption(name, `has a stray quote in ${show(value)}: remove the quotes`);
    }
    throw mustBe(name, wanted, value);
  };

export const matching = (pattern: RegExp, wanted: string): Reader<string> =>
  text(wanted, (given) => (pattern.test(given) ? given : undefined));

/** `Array.from` visits the holes of a sparse list, which `map` would let through. */
export const anyNumberOf =
  <T>(read: Reader<T>): Reader<T[]> =>
  (value, name) => {
    const items = isList(value) ? value : [value];
    if (items.length > 1 && items.some(isBlank)) {
      throw badOption(name, 'has an empty item: look for a stray comma, or an unset variable');
    }
    return Array.from(items, (item) => read(item, name));
  };

export const oneOrMore =
  <T>(read: Reader<T>): Reader<T[]> =>
  (value, name) => {
    const items = anyNumberOf(read)(value, name);
    if (items.length === 0) throw badOption(name, 'is empty: give it a value, or leave it out');
    return items;
  };

export const number =
  (unit: string, min: number, max = Number.MAX_VALUE): Reader<number> =>
  (value, name) => {
    if (typeof value === 'number' && value >= min && value <= max) return value;
    const range = max === Number.MAX_VALUE ? `${min} or more` : `from ${min} to ${max}`;
    const hint = isString(value) ? ' (convert text with Number())' : '';
    throw mustBe(name, `a number of ${unit}, ${range}${hint}`, value);
  };

export const milliseconds = (min: number, max?: number) => number('milliseconds', min, max);

export const timeout = milliseconds(1, MAX_TIMER);

export const flag: Reader<boolean> = (value, name) => {
  if (typeof value !== 'boolean') throw mustBe(name, 'true or false', value);
  return value;
};

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- names the result
export function callback<F>(value: unknown, name: string): F {
  if (typeof value !== 'function') throw mustBe(name, 'a function', value);
  // Nothing more can be known of a function before it is called.
  return value as F;
}

/** Reads a logging hook, such as `onError`. If the hook throws or rejects, no outcome changes. */
export const hook: Reader<(...args: unknown[]) => void> = (value, name) =>
  guardHook(name, callback(value, name));

type Readers = Record<string, Reader<unknown>>;
type Read<R extends Readers> = { [Name in keyof R]?: ReturnType<R[Name]> };

/** Reads an object of options. It refuses unknown names, and leaves out what is `undefined`. */
export function readAll<R extends Readers>(readers: R, value: unknown, name: string, prefix = '') {
  if (!isFields(value) || Symbol.iterator in value || 'then' in value) {
    throw mustBe(name, 'a plain object', value);
  }
  const names = Object.keys(readers);
  for (const key in value) {
    if (!names.includes(key)) {
      throw badOption(show(prefix + key), `is not an option. Use one of: ${names.join(', ')}`);
    }
  }
  const result: Fields = {};
  for (const [key, read] of Object.entries(readers)) {
    if (value[key] !== undefined) result[key] = read(value[key], prefix + key);
  }
  // Each field came from the reader of the same name.
  return result as Read<R>;
}
