import { defineConfig } from 'vitest/config';

const files = (...names) => names.map((name) => `spec/system/${name}.spec.ts`);

/** These put a server under load, and would measure their neighbour too. */
const [PRODUCTION, FAULTS] = files('production', 'redis-faults');
/** It waits for two minutes and does next to nothing, so it disturbs no load. */
const [IDLE] = files('sockets');
/** It runs all of `npm test` again, so it is left to the weekly workflow. */
const WEEKLY = process.env.WEEKLY === 'true' ? [] : files('any-folder');

const project = (name, groupOrder, include, exclude = []) => ({
  test: {
    name,
    setupFiles: ['spec/helpers/setup.ts'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
    sequence: { groupOrder },
    include,
    exclude,
    maxWorkers: 2,
  },
});

export default defineConfig({
  test: {
    globalSetup: ['spec/system/pack.ts'],
    projects: [
      // Much of their time is spent waiting, for the registry or for a timer.
      project('in pairs', 1, files('*'), [PRODUCTION, FAULTS, IDLE, ...WEEKLY]),
      project('under load', 2, [PRODUCTION, IDLE]),
      project('alone', 3, [FAULTS]),
    ],
  },
});
