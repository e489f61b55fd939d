// What reqmeter must not do to its host's process. Each is counted, not timed.
import { createMeter, wrap } from 'reqmeter';
import { expect, test } from 'vitest';
import { start, startScript } from '../support/processes.js';

async function printed(running) {
  expect(await running.exited, running.stderr).toBe(0);
  return JSON.parse(running.stdout.trimEnd().split('\n').at(-1));
}

const SERVERS = [
  ['wrap', 'createServer(wrap(handler, options))'],
  ['instrumentServer', '((server) => (instrumentServer(server, options), server))(createServer(handler))'],
];

test.each(SERVERS)('a connection that stays open holds no ended request under %s', async (_, server) => {
  const source = `
    import { once } from 'node:events';
    import { createServer } from 'node:http';
    import { connect } from 'node:net';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { createMeter, instrumentServer, wrap } from 'reqmeter';
    const options = { meter: createMeter(), accessLog() {}, sizes: true };
    const seen = [];
    const handler = (req, res) => { seen.push([req.url, new WeakRef(req)]); res.end(); };
    const server = ${server};
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const get = (path, header = '') => 'GET ' + path + ' HTTP/1.1\\r\\nHost: a\\r\\n' + header + '\\r\\n';
    const openings = [get('/plain'), get('/first') + get('/pipelined'), get('/upgrade', 'Upgrade: h2c\\r\\n')];
    for (const opening of openings) {
      const socket = connect(server.address().port, '127.0.0.1');
      for (const text of [opening, get('/last')]) await once((socket.write(text), socket), 'data');
    }
    while (seen.length < 7) await sleep(1);
    await sleep(1);
    gc();
    // Node itself may hold a connection's last request.
    console.log(JSON.stringify(seen.filter(([url, req]) => url !== '/last' && req.deref()).map(([url]) => url)));
    process.exit();`;
  expect(await printed(startScript(source, { env: { NODE_OPTIONS: '--expose-gc' } }))).toEqual([]);
});

test.each(SERVERS)(
  'ended requests die in the young generation under %s, also before V8 has optimised anything',
  async (_, server) => {
    const source = `
    import { once } from 'node:events';
    import { createServer } from 'node:http';
    import { connect } from 'node:net';
    import { getHeapSpaceStatistics } from 'node:v8';
    import { createMeter, instrumentServer, wrap } from 'reqmeter';
    const options = { meter: createMeter(), accessLog() {} };
    const handler = (req, res) => { req.body = new Array(2500).fill(0); res.end(); };
    const server = ${server};
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const socket = connect(server.address().port, '127.0.0.1');
    async function oldBytesAfter(requests) {
      for (let sent = 0; sent < requests; sent++) await once((socket.write('GET / HTTP/1.1\\r\\nHost: a\\r\\n\\r\\n'), socket), 'data');
      for (let pass = 0; pass < 2; pass++) gc({ type: 'minor' });
      return getHeapSpaceStatistics().find(({ space_name }) => space_name === 'old_space').space_used_size;
    }
    const before = await oldBytesAfter(100);
    console.log((await oldBytesAfter(300) - before) / 300);
    process.exit();`;
    const flags = [
      '--expose-gc',
      '--max-opt=1',
      '--initial-old-space-size=256',
      '--input-type=module',
      '--eval',
      source,
    ];
    // Each request holds 20 kB.
    expect(await printed(start(process.execPath, flags))).toBeLessThan(5000);
  },
);

test('with context: false, no hook is left on promises, even beside outgoing calls and an OTLP push', async () => {
  const source = (context) => `
    import { executionAsyncId } from 'node:async_hooks';
    import { once } from 'node:events';
    import { createServer, get } from 'node:http';
    import { createMeter, instrumentOutgoing, wrap } from 'reqmeter';
    import { otlp } from 'reqmeter/otel';
    const meter = createMeter({ sinks: [otlp({ exporter: { export: (_, done) => setImmediate(done, { code: 0 }) } })] });
    instrumentOutgoing({ meter, forwardTo: [] });
    const server = createServer(wrap((req, res) => res.end(), { meter, context: ${context} })).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const url = 'http://127.0.0.1:' + server.address().port;
    await fetch(url);
    await once(get(url), 'response');
    await meter.flush();
    await new Promise((resolve) => setTimeout(resolve, 1));
    // Only a hook gives each promise an ID of its own.
    const ids = [await Promise.resolve().then(executionAsyncId), await Promise.resolve().then(executionAsyncId)];
    console.log(JSON.stringify({ hooked: ids[0] !== ids[1], sent: meter.stats().sinks[0].sent > 0 }));
    process.exit();`;
  const [off, on] = await Promise.all([false, true].map((context) => printed(startScript(source(context)))));
  expect(off).toEqual({ hooked: false, sent: true });
  expect(on.hooked).toBe(Number.parseInt(process.versions.node, 10) < 24);
});

test('context: false beside breakdown says that the two do not go together', () => {
  const faults = [];
  wrap(() => {}, { meter: createMeter({ onError: (fault) => faults.push(fault) }), context: false, breakdown: true });
  expect(faults).toMatchObject([{ code: 'ERR_REQMETER_INVALID_OPTION', message: expect.stringContaining('Remove') }]);
});

test("with findings, a pool that starts each call from the last one's callback holds no chain of ended requests", async () => {
  const source = `
    import { once } from 'node:events';
    import { createServer, get } from 'node:http';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { bindContext, createMeter, wrap } from 'reqmeter';
    import { diagnose } from 'reqmeter/diagnose';
    import { chargeCall } from 'reqmeter/kit';
    const meter = createMeter();
    diagnose({ meter });
    const seen = [];
    const queue = [];
    let finishRunning;
    function handler(req, res) {
      seen.push(new WeakRef(res));
      queue.push(bindContext(() => {
        const charge = chargeCall('db', { system: 'postgresql', statement: () => 'SELECT 1' });
        finishRunning = () => { charge.end(); res.end(); queue.shift()(); };
      }));
    }
    const server = createServer(wrap(handler, { meter }));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const ask = () => once(get({ host: '127.0.0.1', port: server.address().port, agent: false }), 'response');
    const answers = Array.from({ length: 20 }, ask);
    while (queue.length < 20) await sleep(1);
    queue.shift()();
    while (queue.length > 0) finishRunning();
    let answered = 0;
    for (const answer of answers) answer.then(([res]) => res.resume().on('end', () => answered++));
    while (answered < 19) await sleep(1);
    await sleep(100);
    gc();
    console.log(seen.filter((res) => res.deref()).length);
    process.exit();`;
  // The stack of the call that is running holds the request before it.
  expect(await printed(startScript(source, { env: { NODE_OPTIONS: '--expose-gc' } }))).toBeLessThanOrEqual(2);
});

// Node leaves a profiler recording until it is collected, and each one adds kilobytes at every collection.
test.each([
  ['breakdown', 'wrap(work, { breakdown: true })', 0],
  ['the memory option', "instrumentFunction(work, { meter: createMeter(), name: 'work', memory: true })", 1],
])('%s lets no GC profiler reach the old generation', async (_, handler, collections) => {
  const source = `
    import { once } from 'node:events';
    import { createServer, get } from 'node:http';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { GCProfiler } from 'node:v8';
    import { createMeter, instrumentFunction, wrap } from 'reqmeter';
    const { stop } = GCProfiler.prototype;
    let mostSurvived = 0;
    GCProfiler.prototype.stop = function () {
      const profile = stop.call(this);
      mostSurvived = Math.max(mostSurvived, profile?.statistics.length ?? 0);
      return profile;
    };
    globalThis.kept = new Array(1e7).fill(0.5);
    gc();
    async function work(req, res) {
      for (let count = 0; count < 40; count++) {
        gc({ type: 'minor' });
        for (let turn = 0; turn < 3; turn++) await sleep(10);
      }
      res.end();
    }
    const server = createServer(${handler});
    await once(server.listen(0, '127.0.0.1'), 'listening');
    await once(get({ host: '127.0.0.1', port: server.address().port }), 'response');
    console.log(mostSurvived);
    process.exit();`;
  // In a young generation this large, V8 starts no collection of its own.
  const flags = ['--expose-gc', '--min-semi-space-size=32', '--input-type=module', '--eval'];
  expect(await printed(start(process.execPath, [...flags, source]))).toBe(collections);
});
