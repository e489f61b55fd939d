import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import { ENTRIES } from './scripts/packages.js';

export default defineConfig({
  resolve: {
    // Tests read the source. Those that start a process, and the packaging tests, use the build.
    alias: ENTRIES.map(({ subpath, folder, stem }) => ({
      find: new RegExp(`^${subpath.replace('reqmeter', '(reqmeter|@reqmeter/core)')}$`),
      replacement: join(folder, `src/${stem}.ts`),
    })),
  },
  test: {
    testTimeout: 30_000,
    hookTimeout: 60_000,
    maxWorkers: '100%',
    expect: { requireAssertions: true, poll: { timeout: 10_000, interval: 10 } },
    projects: [
      { extends: true, test: { name: 'unit', include: ['packages/{*,*/*}/test/**/*.test.ts'] } },
      {
        extends: true,
        test: { name: 'integration', include: ['test/**/*.test.ts'], exclude: ['test/{system,rig}/**'] },
      },
      // These need Debian packages: real receivers, nginx and Chromium.
      { extends: true, test: { name: 'system', include: ['test/system/**/*.test.ts'], testTimeout: 120_000 } },
    ],
  },
});
