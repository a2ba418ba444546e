import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['spec/system/*.spec.ts'],
    setupFiles: ['spec/helpers/setup.ts'],
    fileParallelism: false,
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
