// A forget that resolved stands, nobody is refused wrongly, and once the last write has landed and
// each process has asked, nobody is looked up.
import { expect, it } from 'vitest';
import { watchWarnings } from '../helpers/strategy';
import { broken, playHistories, STORMS, total } from './histories';

it.each(Object.keys(STORMS))('a forget stands in histories with %s', async (storm) => {
  watchWarnings();
  const histories = await playHistories(storm, 100);
  expect(total(histories, 'loads')).toBeGreaterThan(5000);
  expect(broken(histories)).toEqual([]);
  if (!STORMS[storm].includes('resent')) expect(total(histories, 'excused')).toBe(0);
});
