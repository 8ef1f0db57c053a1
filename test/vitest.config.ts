import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    root: new URL('..', import.meta.url).pathname,
    include: ['test/**/*.test.ts'],
    // Tests start real daemons and sandboxes, and must pass on a small, busy machine.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    reporters: ['default', './test/support/tally-reporter.ts'],
    expect: { requireAssertions: true, poll: { timeout: 15_000 } },
  },
});
