import { expect, it } from 'vitest';
import { heapSize } from '../../lib/token/heap-size';

const wide = (count) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`n${i + 10}`, 0]));
const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));

// The benchmark shows that these rules bound the real heap.
it.each([
  ['text', 'aé', 26],
  ['text that needs two bytes a character', 'a一', 28],
  ['a number', 1.5, 16],
  ['null', null, 16],
  ['a list of empty objects', [{}, {}], 64 + 2 * (8 + 64)],
  ['names at the top', { ab: 0, c1: 0 }, 64 + 2 * 24],
  ['the most names that are shared', wide(50), 64 + 50 * 24],
  ['more names', wide(51), 64 + 51 * (24 + 128) + 2 * (51 * 4 - 1)],
  ['a shape below the top, once', [{ ab: 0 }, { ab: 0 }], 64 + 2 * (8 + 64 + 24) + 128 + 4],
  [
    'each order of names',
    [
      { a: 0, b: 0 },
      { b: 0, a: 0 },
    ],
    64 + 2 * (8 + 64 + 48 + 256 + 6),
  ],
  ['names that are numbers', { 1: 0, 33: 0 }, 64 + 2 * (24 + 320)],
  ['the deepest list that is kept', nested(33), 33 * 72 - 8],
  ['a deeper one', nested(34), Infinity],
])('weighs %s', (_, value, bytes) => {
  expect(heapSize(value)).toBe(bytes);
});
