import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path) => fileURLToPath(new URL(`lib/${path}`, import.meta.url));

export default defineConfig({
  resolve: {
    // Specs and examples import the package by name, and get its source.
    alias: [
      { find: /^passport-dynamic$/, replacement: source('index.ts') },
      { find: /^passport-dynamic\/testing$/, replacement: source('testing/index.ts') },
    ],
  },
  test: {
    include: ['spec/**/*.spec.ts'],
    exclude: ['spec/system/**'],
    setupFiles: ['spec/helpers/setup.ts'],
    // Loading the frameworks once for each file would take most of the run.
    isolate: false,
    maxWorkers: '100%',
    // It is only there to end a hang. On a busy machine, a simulation computes for half a minute.
    testTimeout: 300_000,
    restoreMocks: true,
    unstubGlobals: true,
    unstubEnvs: true,
    coverage: { include: ['lib/**'], reporter: ['text'], thresholds: { branches: 95 } },
  },
});
