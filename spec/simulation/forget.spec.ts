// A forget that resolved stands, nobody is refused wrongly, and once the last write has landed and
// each process has asked, nobody is looked up.
import { expect, it } from 'vitest';
import { watchWarnings } from '../helpers/strategy';
import { playHistories, STORMS } from './histories';

it.each(Object.keys(STORMS))('a forget stands in histories with %s', async (storm) => {
  watchWarnings();
  const histories = await playHistories(storm, 100);
  const total = (name) => histories.reduce((sum, counts) => sum + counts[name], 0);
  const isBroken = ({ forgotten, refused, needless, hung }) =>
    forgotten + refused + needless + hung;
  expect(total('loads')).toBeGreaterThan(5000);
  expect(histories.filter(isBroken)).toEqual([]);
  if (!STORMS[storm].includes('resent')) expect(total('excused')).toBe(0);
});
