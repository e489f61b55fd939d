import { expect } from 'vitest';
import { start } from '../support/processes.js';

/** Starts cluster-app.js. Its workers end when its primary does. */
export async function startCluster(settings: object = {}) {
  const primary = start(process.execPath, ['test/prometheus/cluster-app.js', JSON.stringify(settings)]);
  const lines = () => primary.stdout.split('\n').length;
  await expect.poll(() => (lines() > 1 ? 'ready' : primary.stderr), { timeout: 25_000 }).toBe('ready');
  const { appPort, metricsPort, pids } = JSON.parse(primary.stdout);
  return {
    primary,
    appPort: appPort as number,
    metricsPort: metricsPort as number,
    pids: pids as number[],
    async command(line: string) {
      const before = lines();
      primary.child.stdin?.write(`${line}\n`);
      await expect.poll(lines, { timeout: 25_000 }).toBe(before + 1);
    },
  };
}
