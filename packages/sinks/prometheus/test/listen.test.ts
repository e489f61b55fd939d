import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { createClient } from '../../../../test/support/clients.js';
import { startScript } from '../../../../test/support/processes.js';
import { parse, setUp } from './support.js';

const OPEN = 'application/openmetrics-text';

async function serve(options = {}) {
  const setup = setUp();
  setup.meter.increment('orders');
  const server = await setup.sink.listen({ port: 0, ...options });
  return { ...setup, server, client: createClient(server.port) };
}

test.each([
  [`${OPEN};version=1.0.0,${OPEN};version=0.0.1;q=0.75,text/plain;version=0.0.4;q=0.5,*/*;q=0.1`, 'openmetrics'],
  [`application/vnd.google.protobuf;q=0.7,${OPEN};version=1.0.0;escaping=allow-utf-8;q=0.6,*/*;q=0.2`, 'openmetrics'],
  ['Application/OpenMetrics-Text', 'openmetrics'],
  [`${OPEN}; q=0.2, text/plain; q=0.9`, 'text'],
  [`${OPEN};q=0`, 'text'],
  [`${OPEN};version=2.0.0`, 'text'],
  ['text/html,*/*;q=0.8', 'text'],
  [';;,q=,', 'text'],
  ['', 'text'],
] as const)('Accept: %s gives %s', async (accept, format) => {
  const { client } = await serve();
  const { headers, text } = await client.send('/metrics', { headers: { accept } });
  const type = format === 'text' ? 'text/plain; version=0.0.4' : `${OPEN}; version=1.0.0`;
  expect(headers).toMatchObject({ 'content-type': `${type}; charset=utf-8`, vary: 'Accept, Accept-Encoding' });
  expect(parse(text, format).total('orders_total')).toBe(1);
});

test.each([
  ['gzip', 'gzip'],
  ['br, GZIP;q=0.5', 'gzip'],
  ['*', 'gzip'],
  ['gzip;q=0, *', undefined],
  ['identity', undefined],
])('Accept-Encoding: %s gives %s', async (accepted, encoding) => {
  const { client, sink } = await serve();
  const { headers, bytes } = await client.send('/metrics', { headers: { 'accept-encoding': accepted } });
  expect(headers['content-encoding']).toBe(encoding);
  expect(String(encoding ? gunzipSync(bytes) : bytes)).toBe(await sink.render());
});

test('listens on loopback, and answers only GET and HEAD at its path', async () => {
  const { server, client } = await serve({ path: '/m' });
  expect(server.url).toBe(`http://127.0.0.1:${server.port}/m`);
  expect(await client.send('/m?x=1')).toMatchObject({ status: 200 });
  expect(await client.send('/m', { method: 'HEAD' })).toMatchObject({ status: 200, text: '' });
  expect(await client.send('/m', { method: 'POST' })).toMatchObject({ status: 405, headers: { allow: 'GET, HEAD' } });
  expect(await client.send('//%')).toMatchObject({ status: 404, text: 'Metrics are at /m\n' });
});

test('a taken port is a clear error, and closing the meter frees it', async () => {
  const { server, meter, client } = await serve();
  const { port } = server;
  const other = setUp().sink;
  await client.send('/metrics');
  await expect(other.listen({ port })).rejects.toMatchObject({
    code: 'ERR_REQMETER_LISTEN',
    message: expect.stringContaining('EADDRINUSE'),
  });
  await meter.close();
  await server.close();
  expect(await other.listen({ port })).toMatchObject({ port });
});

test('a scraper that leaves half way harms nothing', async () => {
  const { meter, client, sink, faults } = await serve();
  for (let id = 0; id < 1500; id++) meter.timing('work', 1, { id, padding: 'é'.repeat(100) });
  const call = client.open('/metrics');
  call.upload.end();
  await call.head;
  call.leave();
  const { bytes } = await client.send('/metrics', { headers: { 'accept-encoding': 'gzip' } });
  expect([String(gunzipSync(bytes)) === (await sink.render()), faults]).toEqual([true, []]);
});

test("the server and a scraper's open connection do not keep the process alive", async () => {
  const script = startScript(`
    import { prometheus } from 'reqmeter/prometheus';
    console.log((await prometheus().listen({ port: 0 })).port);
    process.stdin.resume();
  `);
  await expect.poll(() => script.stdout).toMatch(/\n/);
  const call = createClient(Number(script.stdout));
  expect(await call.send('/metrics')).toMatchObject({ status: 200 });
  script.child.stdin?.end();
  expect(await script.exited).toBe(0);
});
