import { expect, test } from 'vitest';
import { start } from '../support/processes.js';

const soak = (...args: string[]) => start(process.execPath, ['--import', 'tsx', 'bench/soak/main.ts', ...args]);

test('the short soak passes every check', { timeout: 300_000 }, async () => {
  const run = soak('--requests', '10000');

  expect(await run.exited, run.stdout + run.stderr).toBe(0);
  expect(run.stdout).toContain('(10,000 sent, ');
  expect(run.stdout).toContain('| exit code 0 | ok |');
});

test('a run too short to test anything is refused', async () => {
  const run = soak('--requests', '100');

  expect(await run.exited).toBe(1);
  expect(run.stderr).toContain('--requests must be a whole number of at least 10000');
});
