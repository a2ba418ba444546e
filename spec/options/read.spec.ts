import { expect, it } from 'vitest';
import { unwrap } from '../../lib/options/read';
import { strategyWith } from '../helpers/strategy';

it.each(['a"b"', '"a"b', 'a“b”', '“a”b'])(
  'leaves %s alone, as its quotes do not surround it',
  (text) => {
    expect(unwrap(text)).toBe(text);
  },
);

it('keeps words apart that a spelled-out line break parts', () => {
  expect(unwrap('a\\nb')).toBe('a\nb');
});

it.each([
  ['customHostname', 5, 'a host such as "auth.example.io"'],
  ['audience', 5, 'an origin such as "https://app.example.io"'],
  ['issuer', 5, 'an exact "iss" value'],
  ['scope', 5, 'scope names'],
  ['cookieName', 5, "a cookie's name, or the boolean false"],
  ['cacheSize', 0.5, 'a whole number'],
])('says what %s must be', (name, value, wanted) => {
  expect(() => strategyWith({ [name]: value })).toThrow(`${name} must be ${wanted}`);
});
