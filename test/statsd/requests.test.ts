import { createServer, get } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createMeter, getContext, instrumentOutgoing, wrap } from 'reqmeter';
import { statsd } from 'reqmeter/statsd';
import { expect, onTestFinished, test } from 'vitest';
import { freePort, listen } from '../support/servers.js';
import { capture, udpReceiver } from '../support/statsd.js';

const withoutDurations = (lines: string[]) => lines.map((line) => line.replace(/:\d+(\.\d{1,3})?\|(ms|d)/, ':T|$2'));

async function linesOf(options, wrapOptions = {}, meterOptions = {}, paths = ['/users/42']) {
  const { meter, lines } = capture(options, { service: 'shop', ...meterOptions });
  const handler = (req, res) => {
    getContext(req).route = req.url.replace('42', ':id');
    res.writeHead(404).end('no');
  };
  const { url } = await listen(createServer(wrap(handler, { meter, ...wrapOptions })));
  for (const path of paths) await (await fetch(url + path)).text();
  await expect.poll(() => meter.stats().recorded).toBeGreaterThanOrEqual(paths.length * 4);
  return withoutDurations(await lines());
}

test('a request gives four plain lines', async () => {
  expect(await linesOf({ prefix: 'acme' }, { name: 'user' })).toEqual([
    'acme.shop.user.response_time:T|ms',
    'acme.shop.user.count:1|c',
    'acme.shop.user.status404.count:1|c',
    'acme.shop.user.status4xx.count:1|c',
  ]);
});

test('a request gives two Datadog lines, with a choice of timer', async () => {
  const tags = '#service:shop,method:GET,route:/users/:id,route_name:user,status:404,status_class:4xx';
  expect(await linesOf({ dialect: 'datadog' }, { name: 'user' })).toEqual([
    `http.server.request.duration:T|ms|${tags}`,
    `http.server.requests:1|c|${tags}`,
  ]);
  expect(await linesOf({ dialect: 'datadog', requestTimer: 'd' }, { name: 'user' })).toContain(
    `http.server.request.duration:T|d|${tags}`,
  );
});

test('requests in flight and body sizes are sent when asked for', async () => {
  const lines = await linesOf({ activeRequests: true }, { sizes: true }, { service: undefined });
  expect(lines).toEqual(expect.arrayContaining(['active_requests:+0|g', 'get_users_id.response_size:T|ms']));
});

test('routes past maxSeries are counted under overflow', async () => {
  const lines = await linesOf({}, {}, { maxSeries: 1 }, ['/a', '/b', '/c']);
  expect(lines).toEqual(expect.arrayContaining(['shop.get_a.count:1|c', 'shop.get_overflow.status404.count:2|c']));
});

test('an aborted request counts as 499 and as aborted', async () => {
  const { meter, lines } = capture();
  const { url } = await listen(createServer(wrap(() => request.destroy(), { meter, name: 'slow' })));
  const request = get(url).on('error', () => {});
  await expect.poll(() => meter.stats().series['http.server.requests']).toBe(1);
  expect((await lines()).slice(1)).toEqual(['slow.count:1|c', 'slow.status499.count:1|c', 'slow.aborted.count:1|c']);
});

test('an outgoing call is named by server, method and outcome', async () => {
  const { meter, lines } = capture();
  const { url, port } = await listen(createServer((_req, res) => res.end()));
  const closed = await freePort();
  onTestFinished(instrumentOutgoing({ meter, forwardTo: [] }));
  await (await fetch(url)).text();
  await fetch(`http://127.0.0.1:${closed}`).catch(() => {});
  expect(withoutDurations(await lines())).toEqual([
    `outgoing.127_0_0_1_${port}.get.status2xx.response_time:T|ms`,
    `outgoing.127_0_0_1_${closed}.get.error.response_time:T|ms`,
  ]);
});

test('a steady flow fits through a small queue', async () => {
  const receiver = await udpReceiver();
  const meter = createMeter({ sinks: [statsd({ port: receiver.port, maxQueueBytes: 8192 })] });
  onTestFinished(() => meter.close());
  for (let round = 1; round <= 40; round++) {
    for (let line = 0; line < 100; line++) meter.timing('work', 12.5);
    for (let turn = 0; turn < 10; turn++) await nextTurn();
  }
  await meter.flush();
  expect(meter.stats()).toMatchObject({ sent: 4000, dropped: 0 });
});
