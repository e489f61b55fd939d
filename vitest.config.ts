import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import { ENTRIES } from './scripts/packages.js';

/** These change what is global to a process, such as OpenTelemetry's providers, or need a small heap. Each gets its own. */
const ALONE = ['test/{attach,otel,outgoing,probes}/**/*.test.ts', 'test/jobs/run.test.ts'];

/** These are slow, mostly from starting processes. `.ci/run` has them on each Node, and `npm test` leaves them out. */
const SLOW = [
  'test/**/*.slow.test.ts',
  'test/{attach/preload,attach/run,conformance/isolation,examples,otel/neighbour,upstreams/bundled,otel/bundled,prometheus/cluster,statsd/process}.test.ts',
  'test/{dashboard/bundled,host/jest,host/process-end,routes/bundled,schema/cli,testing/runners,upstreams/built}.test.ts',
  'test/{packaging/tarballs,packaging/types,release/api,support/docs/runner}.test.ts',
];

export default defineConfig({
  resolve: {
    // Tests read the source. Those that start a process, and the packaging tests, use the build.
    alias: ENTRIES.map(({ subpath, folder, stem }) => ({
      find: new RegExp(`^${subpath.replace('reqmeter', '(reqmeter|@reqmeter/core|@reqmeter)')}$`),
      replacement: join(folder, `src/${stem}.ts`),
    })),
  },
  test: {
    testTimeout: 30_000,
    hookTimeout: 60_000,
    // Many tests wait on a socket or another process.
    maxWorkers: availableParallelism() + 1,
    isolate: false,
    setupFiles: ['test/support/fresh-modules.ts'],
    expect: { requireAssertions: true, poll: { timeout: 10_000, interval: 10 } },
    projects: [
      { extends: true, test: { name: 'unit', include: ['packages/{*,*/*}/test/**/*.test.ts'] } },
      {
        extends: true,
        test: {
          name: 'integration',
          include: ['test/**/*.test.ts'],
          exclude: [
            'test/{system,apps}/**',
            'test/release/suites/run.test.ts',
            '**/node_modules/**',
            ...ALONE,
            ...SLOW,
          ],
        },
      },
      { extends: true, test: { name: 'isolated', include: ALONE, exclude: SLOW, isolate: true } },
      { extends: true, test: { name: 'slow', include: SLOW, isolate: true } },
      // These need Debian packages: real receivers, nginx and Chromium.
      {
        extends: true,
        test: { name: 'system', include: ['test/system/**/*.test.ts'], testTimeout: 120_000, isolate: true },
      },
      // Each release's own tests, which come from git history.
      { extends: true, test: { name: 'releases', include: ['test/release/suites/*.test.ts'], testTimeout: 900_000 } },
      // Public apps from npm, which have a manifest of their own.
      {
        extends: true,
        test: {
          name: 'apps',
          include: ['test/apps/*.test.ts'],
          globalSetup: 'test/apps/install.ts',
          testTimeout: 180_000,
        },
      },
    ],
  },
});
