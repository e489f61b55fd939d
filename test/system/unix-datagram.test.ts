import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { copyBuild } from '../support/build.js';
import { ROOT, scratchFolder, start, startScript } from '../support/processes.js';

/** A real datagram socket, read as slowly as an Agent under load. */
const AGENT = `
import socket, sys, time
agent = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
agent.bind(sys.argv[1])
print('ready', file=sys.stderr, flush=True)
while True:
    print(agent.recv(8192).decode(), flush=True)
    time.sleep(0.002)`;

const APP = `
import { createMeter } from 'reqmeter';
import { statsd } from 'reqmeter/statsd';
const sinks = [statsd({ dialect: 'datadog', originDetection: false })];
const meter = createMeter({ sinks, onError: (fault) => console.error(fault.message) });
for (let ms = 0; ms < 20000; ms++) meter.timing('t', ms);
await meter.close({ timeoutMs: Number(process.env.WAIT_MS) });
console.log(JSON.stringify(meter.stats()));`;

let withAddon: string;

beforeAll(() => {
  withAddon = mkdtempSync(join(tmpdir(), 'reqmeter-'));
  const modules = join(withAddon, 'node_modules');
  copyBuild(join(modules, 'reqmeter'));
  for (const name of ['unix-dgram', 'nan', 'bindings', 'file-uri-to-path']) {
    cpSync(join(ROOT, 'test/rig/node_modules', name), join(modules, name), { recursive: true });
  }
  // Node's own headers, so that nothing is downloaded.
  const env = { ...process.env, npm_config_nodedir: dirname(dirname(process.execPath)) };
  execFileSync('npm', ['rebuild', 'unix-dgram', '--prefix', withAddon], { cwd: withAddon, env });
  return () => rmSync(withAddon, { recursive: true });
}, 120_000);

async function run(cwd: string, waitMs: number, scheme = 'unix') {
  const path = join(scratchFolder(), 'dsd.socket');
  const agent = start('/usr/bin/python3', ['-c', AGENT, path]);
  await expect.poll(() => agent.stderr).toBe('ready\n');
  const app = startScript(APP, { cwd, env: { DD_DOGSTATSD_URL: `${scheme}://${path}`, WAIT_MS: String(waitMs) } });
  expect(await app.exited).toBe(0);
  return { agent, app, stats: JSON.parse(app.stdout) };
}

test.each(['unix', 'unixgram'])('with unix-dgram, a burst reaches a datagram socket at %s:// whole', async (scheme) => {
  const { agent, app, stats } = await run(withAddon, 20_000, scheme);
  expect([stats, app.stderr]).toMatchObject([{ sent: 20_000, dropped: 0 }, '']);
  const expected = Array.from({ length: 20_000 }, (_, ms) => `t:${ms}|ms\n`).join('');
  await expect.poll(() => agent.stdout.length).toBe(expected.length);
  expect(agent.stdout).toBe(expected);
});

test('without it, the cures are named and nothing counts as sent', async () => {
  const { app, stats } = await run(ROOT, 300);
  expect(app.stderr.split('\n')[0]).toMatch(/datagram socket.*npm install unix-dgram.*hostip/);
  expect(stats).toMatchObject({ sent: 0, dropped: 20_000 });
});
