import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const packages = fileURLToPath(new URL('packages', import.meta.url));

export default defineConfig({
  resolve: {
    // Tests read the source. Those that start a process, and the packaging tests, use the build.
    alias: [
      { find: /^(reqmeter|@reqmeter\/core)$/, replacement: `${packages}/core/src/index.ts` },
      { find: /^reqmeter\/(\w+)$/, replacement: `${packages}/$1/src/index.ts` },
    ],
  },
  test: {
    testTimeout: 30_000,
    hookTimeout: 60_000,
    maxWorkers: '100%',
    expect: { requireAssertions: true, poll: { timeout: 10_000, interval: 10 } },
    projects: [
      { extends: true, test: { name: 'unit', include: ['packages/*/test/**/*.test.ts'] } },
      { extends: true, test: { name: 'integration', include: ['test/**/*.test.ts'], exclude: ['test/system/**'] } },
      // These need Debian packages: real receivers, nginx and Chromium.
      { extends: true, test: { name: 'system', include: ['test/system/**/*.test.ts'], testTimeout: 120_000 } },
    ],
  },
});
