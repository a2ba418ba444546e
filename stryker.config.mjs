export default {
  testRunner: 'vitest',
  vitest: { configFile: 'spec/vitest.mutate.mjs' },
  mutate: ['lib/**/*.ts'],
  incremental: true,
  reporters: ['progress-append-only', 'clear-text', 'html', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
  thresholds: { high: 95, low: 90, break: 90 },
};
