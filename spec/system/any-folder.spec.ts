import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { copyWorkingTree, createScratch, run, runWith } from './projects';

const { scratch } = createScratch();

it('npm test passes in a folder with a digest, a space and an accent in its name, and no git', () => {
  const folder = copyWorkingTree(join(scratch, `${randomBytes(32).toString('hex')} (copié)`));
  run(folder, 'npm', 'ci', '--prefer-offline');
  expect(runWith({ NO_COLOR: '1' }, folder, 'npm', 'test')).toMatch(/Tests +(\d+) passed \(\1\)/);
});
