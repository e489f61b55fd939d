// What the watch on the event loop does in a process of its own.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createClient } from '../support/clients.js';
import { startScript } from '../support/processes.js';

async function startApp(handler: string) {
  const app = startScript(`
    import { createServer } from 'node:http';
    import { wrap } from 'reqmeter';
    const server = createServer(wrap(${handler}, { breakdown: true, accessLog: 'json' }));
    server.listen(0, '127.0.0.1', () => console.log(server.address().port));`);
  await expect.poll(() => app.stdout).toMatch(/^\d+\n/);
  const logs = () => (app.stdout.match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line));
  return { app, logs, ...createClient(Number.parseInt(app.stdout, 10)) };
}

test.each([
  ['in a handler', "process.kill(process.pid, 'SIGSTOP')", false],
  ['while it is idle', '', true],
])('a process that is suspended %s blames no request', async (_when, stop, stopsFromOutside) => {
  const { app, logs, send } = await startApp(`(req, res) => {
    console.log('got', req.url);
    if (req.url === '/waiting') return void req.socket.server.once('answer', () => res.end());
    if (req.url === '/stop') { ${stop} }
    else req.socket.server.emit('answer');
    res.end();
  }`);
  void send('/waiting');
  await expect.poll(() => app.stdout).toContain('got /waiting');
  const stopping = send('/stop');
  await expect.poll(() => app.stdout).toContain('got /stop');
  if (stopsFromOutside) await stopping.then(() => app.child.kill('SIGSTOP'));
  await sleep(1000);
  app.child.kill('SIGCONT');
  await stopping;
  await send('/answer');
  await expect.poll(logs).toHaveLength(3);
  expect(logs().filter(({ parts }) => parts.blocking)).toEqual([]);
  expect(logs().find(({ path }) => path === '/waiting').parts.stalled.ms).toBeGreaterThan(300);
});

test('a long garbage collection is not blamed on the request that it falls in', async () => {
  const { logs, send } = await startApp(`(() => {
    process.getBuiltinModule('node:v8').setFlagsFromString('--expose-gc');
    const collect = process.getBuiltinModule('node:vm').runInNewContext('gc');
    const kept = [];
    for (let count = 0; count < 8e6; count++) kept.push({ other: kept[count >> 1] });
    return (req, res) => {
      collect();
      res.end(String(kept.length));
    };
  })()`);
  for (let count = 0; count < 3; count++) await send('/');
  await expect.poll(logs).toHaveLength(3);
  expect(logs()[0].durationMs).toBeGreaterThan(100);
  expect(logs().filter(({ parts }) => parts.blocking)).toEqual([]);
});

test('a block that may have been a major collection gives a notice', async () => {
  const { app, send } = await startApp(`(() => {
    process.getBuiltinModule('node:v8').setFlagsFromString('--expose-gc');
    const collect = process.getBuiltinModule('node:vm').runInNewContext('gc');
    // Arrays of numbers make a large heap that is quick to collect.
    const kept = Array.from({ length: 50 }, () => new Array(1e6).fill(0.5));
    const cpuMs = (usage = (process.threadCpuUsage ?? process.cpuUsage).call(process)) => (usage.user + usage.system) / 1000;
    return (req, res) => {
      collect();
      for (const end = cpuMs() + 300; cpuMs() < end; );
      res.end(String(kept.length));
    };
  })()`);
  await send('/');
  await expect.poll(() => app.stderr).toContain('cannot tell whether');
});

test('the watch does not hold a process open, even with a request in flight', async () => {
  const { app, open } = await startApp('(req) => { req.socket.unref(); server.unref(); }');
  open('/').upload.end();
  expect(await app.exited).toBe(0);
});
