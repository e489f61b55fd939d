import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sendRaw } from '../support/clients.js';
import { ROOT, scratchFolder, start, startScript } from '../support/processes.js';
import { startPeer } from './support.js';

test('the example keeps its cluster workers in step', async () => {
  const example = start(process.execPath, ['examples/upstreams/main.js'], { env: { PORT: '0', CONTROL_PORT: '0' } });
  await expect.poll(() => example.stdout, { timeout: 25_000 }).toContain('--json');
  const [, port, control, authorization, body] =
    /:(\d+)\/\n.*PUT (\S+) -H 'Authorization: (.+?)' --json '(.+)'/.exec(example.stdout) ?? [];
  // Each new connection goes to the next worker.
  const askWorkers = () => Promise.all([1, 2, 3, 4].map(() => sendRaw(Number(port), 'GET / HTTP/1.1')));
  expect(await askWorkers()).toEqual(Array(4).fill(expect.stringContaining('blue got request')));

  const headers = { authorization, 'content-type': 'application/json' };
  expect((await fetch(control, { method: 'PUT', headers, body })).status).toBe(200);
  await expect.poll(askWorkers).toEqual(Array(4).fill(expect.stringContaining('green got request')));
});

test('the CommonJS build makes a call, and the process then exits by itself', async () => {
  const { address } = await startPeer((_req, res) => res.end('hello'));
  const source = `
    const meter = require('reqmeter').createMeter();
    const options = { name: 'api', peers: [{ address: '${address}' }], healthCheck: { path: '/' }, meter };
    require('reqmeter/upstreams').createUpstream(options).fetch('/').then((res) => res.text()).then(console.log);
  `;
  const script = start(process.execPath, ['--input-type=commonjs', '--eval', source]);
  expect([await script.exited, script.stdout]).toEqual([0, 'hello\n']);
});

test('without undici, or with one that is too old, both builds load and then say what to install', async () => {
  const cwd = scratchFolder();
  for (const name of ['core', 'upstreams']) cpSync(join(ROOT, 'dist', name), join(cwd, name), { recursive: true });
  writeFileSync(join(cwd, 'package.json'), '{"type":"module"}');
  const source = `
    for (const build of [await import('./upstreams/index.js'), await import('./upstreams/index.cjs')]) {
      try { build.createUpstream({ name: 'api' }); } catch (error) { console.log(error.message); }
    }
  `;
  const run = async () => {
    const script = startScript(source, { cwd, env: { NODE_PATH: '' } });
    await script.exited;
    return script.stdout;
  };
  expect(await run()).toMatch(/^(.* not installed\. Run: npm install undici\n){2}$/);

  mkdirSync(join(cwd, 'node_modules/undici'), { recursive: true });
  writeFileSync(join(cwd, 'node_modules/undici/index.js'), 'exports.Pool = class {};');
  expect(await run()).toMatch(/^(.* found an older one\. Run: npm install undici@7\n){2}$/);
});
