import fc from 'fast-check';
import { LRUCache } from 'lru-cache';
import { expect, it } from 'vitest';
import { Lru } from '../../lib/support/lru';

const key = fc.constantFrom(...'abcdef', '');
const step = fc.tuple(
  fc.constantFrom('get', 'set', 'set', 'delete'),
  key,
  fc.integer({ min: 1, max: 7 }),
);

it('holds and drops what the lru-cache package does', () => {
  const property = fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
    const dropped = { ours: [], theirs: [] };
    const ours = new Lru(6, (name) => dropped.ours.push(name));
    const theirs = new LRUCache({ maxSize: 6, dispose: (_, name) => dropped.theirs.push(name) });
    for (const [value, [method, name, size]] of steps.entries()) {
      if (method === 'get') {
        expect(ours.get(name)).toBe(theirs.get(name));
      } else {
        ours[method](name, value, size);
        theirs[method](name, value, { size });
      }
      expect(dropped.ours).toEqual(dropped.theirs);
    }
  });
  fc.assert(property, { seed: 20_261_221, numRuns: 200 });
});
