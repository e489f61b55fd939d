import { expect, test } from 'vitest';
import { start } from '../support/processes.js';

// This needs no Debian package. It is with the system tests because it takes several seconds of CPU.
test('the worst day that the default limits allow fits in 40 MB, and every request is still counted', async () => {
  const run = start(process.execPath, ['--expose-gc', 'test/dashboard/worst-case.js']);
  expect(await run.exited, run.stderr).toBe(0);
  const { requests, counted, peakBytes, memory } = JSON.parse(run.stdout);

  // The load did reach the budget, so the bound is what held the figure down.
  expect(memory.squeezedAt).toBeDefined();
  expect(memory.untaggedSeries).toBeGreaterThan(0);
  expect(peakBytes).toBeGreaterThan(30_000_000);

  expect(peakBytes).toBeLessThan(40_000_000);
  expect(counted).toBe(requests);
}, 300_000);
