import { basename, dirname } from 'node:path';
import { mergeConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import base from '../vitest.config.mjs';

/** A mutant's run ends at its first failure, so the specs that mirror the mutated file go first. */
class MirrorFirst extends BaseSequencer {
  async sort(files) {
    const mutated = (this.ctx.config.related?.[0] ?? '').replace(/\/lib\/(?!.*\/lib\/)/, '/spec/');
    const folder = dirname(mutated);
    const distance = ({ moduleId }) => {
      if (moduleId === mutated.replace(/\.ts$/, '.spec.ts')) return 0;
      if (moduleId.endsWith('faults.spec.ts')) return 5;
      if (dirname(moduleId) === folder) return 1;
      return ['strategy.spec.ts', 'config.spec.ts'].includes(basename(moduleId)) ? 2 : 3;
    };
    return files.toSorted((a, b) => distance(a) - distance(b));
  }
}

// Mutants must die by the specs of their own parts, not by the slower ones around them.
export default mergeConfig(base, {
  test: {
    exclude: ['spec/{built,e2e,examples,property,simulation}/**'],
    testTimeout: 4000,
    sequence: { sequencer: MirrorFirst },
  },
});
