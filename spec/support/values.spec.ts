import { describe, expect, it } from 'vitest';
import { show, showEach } from '../../lib/support/values';

describe('untrusted values in messages', () => {
  it.each([
    ['plain text ~', '"plain text ~"'],
    ['a\r\nb\u001b', '"a\\u000d\\u000ab\\u001b"'],
    ['<"\'&\\>', '"\\u003c\\u0022\\u0027\\u0026\\u005c\\u003e"'],
    ['\u202e', '"\\u202e"'],
    ['x'.repeat(100), `"${'x'.repeat(100)}"`],
    ['x'.repeat(101), `"${'x'.repeat(100)}..."`],
    [[], 'an empty list'],
    [['secret'], 'a list'],
    [{ toString: 1 }, 'an object'],
    [() => 'secret', 'a function'],
    [null, 'null'],
    [5, '5'],
  ])('shows %j as %s', (value, shown) => {
    expect(show(value)).toBe(shown);
  });

  it('shows five items of a list at most', () => {
    expect(showEach([...'abcde'])).toBe('"a", "b", "c", "d", "e"');
    expect(showEach([...'abcdef'])).toBe('"a", "b", "c", "d", "e", ...');
  });
});
