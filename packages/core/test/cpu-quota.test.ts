import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../../test/support/processes.js';
import { availableCpus } from '../src/probes/runtime/cpu-quota.js';

const ALL = availableParallelism();

test.each([
  ['a container', '0::/', { 'cpu.max': '50000 100000' }, 0.5],
  ['a group above', '0::/pod/app', { 'pod/cpu.max': '25000 100000', 'pod/app/cpu.max': 'max 100000' }, 0.25],
  ['cgroup 1', '3:cpu,cpuacct:/docker/a', { 'cpu/cpu.cfs_quota_us': '75000', 'cpu/cpu.cfs_period_us': '100000' }, 0.75],
  ['no quota', '0::/', { 'cpu.max': 'max 100000' }, ALL],
  ['a quota above the machine', '0::/', { 'cpu.max': '900000000 100000' }, ALL],
  ['no cgroups', '', {}, ALL],
])('the CPUs available with %s', (_name, groups, limits, expected) => {
  const root = scratchFolder();
  const files = Object.entries(limits).map(([file, text]) => [`sys/fs/cgroup/${file}`, text]);
  for (const [file, text] of [['proc/self/cgroup', groups], ...files]) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), `${text}\n`);
  }
  expect(availableCpus(root)).toBe(expected);
});
