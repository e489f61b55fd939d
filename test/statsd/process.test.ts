import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchFolder, start, startScript } from '../support/processes.js';
import { refusingPort, streamReceiver, udpReceiver } from '../support/statsd.js';

const program = (url: string, body: string, options = '') => `
  import { createMeter, wrap } from 'reqmeter';
  import { statsd } from 'reqmeter/statsd';
  const sink = statsd({ url: '${url}', ${options} });
  const meter = createMeter({ sinks: [sink], onError: (error) => console.error(error.code) });
  ${body}`;

describe.each(['udp', 'tcp'] as const)('a process that sends over %s', (protocol) => {
  test('flushes and exits when it has nothing else to do', async () => {
    const receiver = await (protocol === 'udp' ? udpReceiver() : streamReceiver());
    const url = `${protocol}://127.0.0.1:${receiver.port}`;
    const script = startScript(program(url, "meter.increment('jobs', 3);", 'flushIntervalMs: 600000'));
    expect(await script.exited).toBe(0);
    expect(script.stderr).toBe('');
    await expect.poll(receiver.lines).toEqual(['jobs:3|c']);
  });

  test('serves as usual with no server, and exits without waiting for the deadline', async () => {
    const body = `
      const { createServer, get } = await import('node:http');
      const server = createServer(wrap((req, res) => res.end('ok'), { meter })).listen(0, '127.0.0.1', () => {
        get({ host: '127.0.0.1', port: server.address().port, agent: false }, (res) => {
          res.on('end', () => server.close()).pipe(process.stdout);
        });
      });`;
    const script = startScript(program(`${protocol}://127.0.0.1:${await refusingPort(protocol)}`, body));
    expect(await script.exited).toBe(0);
    expect(script.stdout).toBe('ok');
    expect(script.stderr).toBe(protocol === 'udp' ? 'ERR_REQMETER_DROPPED\n' : 'ERR_REQMETER_UNREACHABLE\n');
  });
});

test('an event alone is sent before the process ends', async () => {
  const receiver = await udpReceiver();
  const script = startScript(program(`udp://127.0.0.1:${receiver.port}`, "sink.event('Up');", "dialect: 'datadog'"));
  expect(await script.exited).toBe(0);
  await expect.poll(receiver.lines).toEqual(['_e{2,2}:Up|Up']);
});

test('a stalled server does not hold the process past the exit deadline', async () => {
  // A Unix socket's buffer is small, so the write at exit blocks.
  const path = join(scratchFolder(), 'statsd.sock');
  await streamReceiver({ path, stalled: true });
  const body = "for (let id = 0; id < 1500; id++) meter.increment('jobs', 1, { id, note: 'x'.repeat(1000) });";
  const options = "dialect: 'datadog', flushIntervalMs: 600000, timeoutMs: 600000";
  const script = startScript(program(`unix://${path}`, body, options));
  expect(await script.exited).toBe(0);
  expect(script.stderr).toMatch(/^ERR_REQMETER_TIMEOUT\nERR_REQMETER_DROPPED\n/);
});

test('a slow destination does not hold the process until its queue is empty', async () => {
  const script = startScript(`
    import { Writable } from 'node:stream';
    import { createMeter } from 'reqmeter';
    import { statsd } from 'reqmeter/statsd';
    const stream = new Writable({ write: (chunk, encoding, done) => setTimeout(done, 100) });
    const sink = statsd({ stream, flushIntervalMs: 0 });
    const meter = createMeter({ sinks: [sink], onError: (error) => console.error(error.code) });
    for (let count = 0; count < 2000; count++) meter.increment('jobs');`);
  expect(await script.exited).toBe(0);
  expect(script.stderr).toBe('ERR_REQMETER_TIMEOUT\n');
});

test.each(['stopped', 'stalled'])('a %s server costs bounded memory, and the books balance', async (state) => {
  const port = state === 'stopped' ? await refusingPort('tcp') : (await streamReceiver({ stalled: true })).port;
  const body = `
    const timer = meter.declare({ name: 'x'.repeat(90), type: 'timing' }).with();
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers);
    const before = used();
    for (let round = 0; round < 100; round++) {
      for (let index = 0; index < 10000; index++) timer.record(index);
      await new Promise(setImmediate);
    }
    const growth = used() - before;
    await meter.close({ timeoutMs: 50 });
    console.log(JSON.stringify({ growth, ...meter.stats() }));`;
  const source = program(`tcp://127.0.0.1:${port}`, body);
  const script = start(process.execPath, ['--expose-gc', '--input-type=module', '--eval', source]);
  expect(await script.exited).toBe(0);
  const { growth, created, sent, dropped, droppedByCause } = JSON.parse(script.stdout);
  // The lines come to 100 MB.
  expect(growth).toBeLessThan(20e6);
  expect(created).toBe(1_000_000);
  expect(sent + dropped).toBe(created);
  expect(droppedByCause.queue_full).toBeGreaterThan(0);
});
