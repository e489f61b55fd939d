import { bindContext, forwardHeaders, getContext, getRequestId, logFields, runWithRequestId } from 'reqmeter';
import { expect, test } from 'vitest';
import { UUID4 } from '../../../test/support/observed.js';
import { startScript } from '../../../test/support/processes.js';

async function run(source: string) {
  const running = startScript(source);
  return { code: await running.exited, stdout: running.stdout, stderr: running.stderr };
}

test('outside a request there is no context, and nothing throws', () => {
  const found = [getRequestId(), getRequestId({}), getContext(), logFields(), forwardHeaders()];
  expect(found).toEqual([undefined, undefined, undefined, {}, {}]);
});

test('a job has its ID across awaits, and a fresh one if it has none that is valid', async () => {
  const found = await runWithRequestId('job-1', async () => {
    await new Promise(setImmediate);
    return [logFields(), forwardHeaders()];
  });
  expect(found).toEqual([{ requestId: 'job-1' }, { 'X-Request-ID': 'job-1' }]);
  for (const id of [undefined, 'a\r\nb']) expect(runWithRequestId(id, getRequestId)).toMatch(UUID4);
});

test('new IDs are distinct version 4 UUIDs in which every free digit varies', () => {
  const ids = Array.from({ length: 2000 }, () => runWithRequestId(undefined, getRequestId) as string);
  const digitsAt = (index: number) => new Set(ids.map((id) => id[index])).size;
  expect(ids.filter((id) => !UUID4.test(id))).toEqual([]);
  expect(new Set(ids).size).toBe(ids.length);
  const shape = [...'xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx'].map((mark) => ({ x: 16, y: 4 })[mark] ?? 1);
  expect(shape.map((_, index) => digitsAt(index))).toEqual(shape);
});

test('bindContext keeps this, arguments and arity, and binds the lack of a context too', () => {
  function describeCall(a, b) {
    return [this, a, b, getRequestId()];
  }
  const [bound, unbound] = [runWithRequestId('a', () => bindContext(describeCall)), bindContext(getRequestId)];
  expect(runWithRequestId('b', () => [bound.call('self', 1, 2), unbound()])).toEqual([['self', 1, 2, 'a'], undefined]);
  expect(bound).toHaveLength(2);
});

test("the ESM and CommonJS builds share one context and accept one another's meters", async () => {
  const result = await run(`
    import { createServer } from 'node:http';
    import { createRequire } from 'node:module';
    import * as esm from 'reqmeter';
    const cjs = createRequire(process.cwd() + '/')('reqmeter');
    const sink = { bind: ({ name }) => name === 'http.server.requests' ? { record: () => console.log('counted') } : undefined };
    const meter = esm.createMeter({ sinks: [sink] });
    const inner = esm.wrap((req, res) => res.end(esm.getRequestId() + cjs.getRequestId()), { meter });
    const server = createServer(cjs.wrap(inner, { meter })).listen(0, '127.0.0.1', async () => {
      const response = await fetch('http://127.0.0.1:' + server.address().port, { headers: { 'x-request-id': 'a' } });
      console.log(await response.text(), cjs.wrap === esm.wrap);
      server.close();
    });`);
  expect(result).toEqual({ code: 0, stdout: 'counted\naa false\n', stderr: '' });
});

test('a process with nothing left to do flushes each of many meters once and exits, with no warning', async () => {
  const result = await run(`
    import { createMeter } from 'reqmeter';
    const flush = () => new Promise((resolve) => setTimeout(() => resolve(process.stdout.write('.')), 5).unref());
    for (let count = 0; count < 12; count++) createMeter({ sinks: [{ bind: () => undefined, flush }] }).increment('a');
    console.log(process.eventNames().filter((name) => String(name).startsWith('SIG')));`);
  expect(result).toEqual({ code: 0, stdout: `[]\n${'.'.repeat(12)}`, stderr: '' });
});

test('values recorded during the exit flush are flushed too, but not for ever', async () => {
  const result = await run(`
    import { createMeter } from 'reqmeter';
    const flush = () => new Promise((resolve) => setImmediate(() => resolve(meter.increment('a'), process.stdout.write('.'))));
    const meter = createMeter({ sinks: [{ bind: () => undefined, flush }] });`);
  expect(result).toEqual({ code: 0, stdout: '.....', stderr: '' });
});

test('faults become one warning per kind, also when onError itself fails', async () => {
  const { code, stderr } = await run(`
    import { createMeter } from 'reqmeter';
    const quiet = createMeter();
    const failing = createMeter({ onError() { throw new Error('broken handler'); } });
    for (let count = 0; count < 5; count++) for (const meter of [quiet, failing]) meter.gauge('g', NaN);
    quiet.increment('');`);
  expect([code, stderr.match(/ERR_REQMETER_\w+/g)]).toEqual([
    0,
    ['ERR_REQMETER_INVALID_VALUE', 'ERR_REQMETER_CALLBACK', 'ERR_REQMETER_INVALID_NAME'],
  ]);
});

test.each(['() => { throw new Error("boom"); }', 'async () => { throw new Error("boom"); }'])(
  'wrap leaves the error of %s as fatal as it was',
  async (handler) => {
    const { code, stderr } = await run(`
      import { createServer } from 'node:http';
      import { wrap } from 'reqmeter';
      const server = createServer(wrap(${handler})).listen(0, '127.0.0.1', () => fetch('http://127.0.0.1:' + server.address().port));`);
    expect([code, stderr]).toEqual([1, expect.stringContaining('Error: boom')]);
  },
);
