import { defineConfig } from 'vitest/config';

const files = (...names) => names.map((name) => `spec/system/${name}.spec.ts`);

/** These put a server under load, and would measure their neighbour too. */
const ALONE = files('production', 'redis-faults');
/** It runs all of `npm test` again, so it is left to the weekly workflow. */
const WEEKLY = process.env.WEEKLY === 'true' ? [] : files('any-folder');

const project = (name, groupOrder, settings) => ({
  test: {
    name,
    setupFiles: ['spec/helpers/setup.ts'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
    sequence: { groupOrder },
    ...settings,
  },
});

export default defineConfig({
  test: {
    globalSetup: ['spec/system/pack.ts'],
    projects: [
      // Much of their time is spent waiting, for the registry or for a timer.
      project('in pairs', 1, {
        include: files('*'),
        exclude: [...ALONE, ...WEEKLY],
        maxWorkers: 2,
      }),
      project('alone', 2, { include: ALONE, maxWorkers: 1 }),
    ],
  },
});
