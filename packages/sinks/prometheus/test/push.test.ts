import { shareFakeTimers } from '../../../../test/support/timers.js';
// The gateway here is a fake, to produce faults. test/system/pushgateway.test.ts uses the real one.

import { writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { instrumentOutgoing } from 'reqmeter';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratchFolder, startScript } from '../../../../test/support/processes.js';
import { certificate, freePort, listen } from '../../../../test/support/servers.js';
import { parse, setUp } from './support.js';

type Answer = (res: ServerResponse, count: number) => unknown;

async function fakeGateway(answer: Answer = (res) => res.end()) {
  const pushes: { req: IncomingMessage; seen: ReturnType<typeof parse> }[] = [];
  const server = createServer(async (req, res) => {
    const body = await buffer(req).catch(() => undefined);
    if (body === undefined) return;
    pushes.push({ req, seen: parse(String(req.headers['content-encoding'] ? gunzipSync(body) : body)) });
    answer(res, pushes.length);
  });
  return { ...(await listen(server)), pushes };
}

function pushing(push, options = {}) {
  const setup = setUp({ push, ...options }, { service: 'shop' });
  setup.meter.increment('orders');
  return setup;
}

test('PUTs the group with its credentials and headers', async () => {
  const { port, pushes } = await fakeGateway();
  const labels = { path: '/a', none: '', dots: '..', host: 'db-1' };
  const { meter } = pushing({ url: `http://me:p%40ss@127.0.0.1:${port}/gw/`, labels, headers: { 'X-Org': '7' } });
  await meter.close();
  expect(pushes).toHaveLength(1);
  expect(pushes[0].req).toMatchObject({
    method: 'PUT',
    url: '/gw/metrics/job/shop/path@base64/L2E/none@base64/=/dots@base64/Li4/host/db-1',
    headers: { authorization: `Basic ${btoa('me:p@ss')}`, 'x-org': '7', 'content-encoding': 'gzip' },
  });
  expect(meter.stats().sinks).toMatchObject([{ name: 'prometheus', created: 1, sent: 1, queued: 0 }]);
});

test("a push is not one of the app's outgoing calls", async () => {
  const { url, pushes } = await fakeGateway();
  const { meter } = pushing({ url });
  onTestFinished(instrumentOutgoing({ meter, forwardTo: [] }));
  await meter.flush();
  expect([pushes.length, meter.stats().recorded]).toEqual([1, 1]);
});

test('pushes on its interval, uncompressed if asked', async () => {
  const { url, pushes } = await fakeGateway();
  const { meter } = pushing({ url, intervalMs: 10, gzip: false });
  await expect.poll(() => pushes.length).toBeGreaterThan(0);
  meter.increment('orders');
  await expect.poll(() => pushes.at(-1)?.seen.total('orders_total')).toBe(2);
  expect(pushes[0].req.headers['content-encoding']).toBeUndefined();
});

test('retries a 503 and a cut connection, with the values of the moment', async () => {
  const { url, pushes } = await fakeGateway((res, count) => {
    meter.increment('orders');
    if (count === 2) res.destroy();
    else res.writeHead(count === 1 ? 503 : 200).end();
  });
  const { meter, faults } = pushing({ url });
  await meter.flush({ timeoutMs: 20_000 });
  expect(pushes.map(({ seen }) => seen.total('orders_total'))).toEqual([1, 2, 3]);
  expect([meter.stats(), faults]).toMatchObject([{ created: 1, sent: 1, retried: 2, dropped: 0 }, []]);
});

test.each<[string, object, Answer, string]>([
  ['rejected', {}, (res) => res.writeHead(400).end(`bad ${res.req.headers.authorization} me:hunter2`), '400: bad'],
  ['rejected', {}, (res) => res.writeHead(302, { location: '/login' }).end(), 'answered 302'],
  ['unavailable', { retries: 0 }, (res) => res.writeHead(429).end(), 'answered 429'],
  ['timeout', { retries: 0, timeoutMs: 50 }, () => {}, 'did not answer in time'],
  ['timeout', { retries: 0, timeoutMs: 50 }, (res) => res.write('never ends'), 'did not answer in time'],
  ['unreachable', { retries: 0 }, (res) => res.destroy(), 'cannot be reached'],
])('counts a push as %s, and keeps credentials out of the fault: %#', async (cause, options, answer, reason) => {
  const { port } = await fakeGateway(answer);
  const { meter, faults } = pushing({ url: `http://me:hunter2@127.0.0.1:${port}/?key=hunter3`, ...options });
  await meter.flush({ timeoutMs: 20_000 });
  expect(meter.stats()).toMatchObject({ created: 1, retried: 0, queued: 0, droppedByCause: { [cause]: 1 } });
  expect(faults).toMatchObject([{ code: 'ERR_REQMETER_DROPPED', message: expect.stringContaining(reason) }]);
  expect(inspect(faults, { depth: null })).not.toMatch(new RegExp(`hunter|${btoa('me:hunter2')}`));
});

test('flushes share one waiting push, which starts only after the one under way', async () => {
  const held: ServerResponse[] = [];
  const { url, pushes } = await fakeGateway((res, count) => (count === 1 ? held.push(res) : res.end()));
  const { meter } = pushing({ url });
  const flushes = [meter.flush()];
  await expect.poll(() => held.length).toBe(1);
  meter.increment('orders');
  flushes.push(meter.flush(), meter.flush(), meter.flush());
  held[0].end();
  await Promise.all(flushes);
  expect(pushes.map(({ seen }) => seen.total('orders_total'))).toEqual([1, 2]);
});

test('a deadline ends the push, and later ones still go out', async () => {
  let hanging = true;
  const { url } = await fakeGateway((res) => hanging || res.end());
  const { meter } = pushing({ url, timeoutMs: 60_000 });
  await meter.flush({ timeoutMs: 100 });
  await expect.poll(() => meter.stats().droppedByCause).toEqual({ timeout: 1 });
  hanging = false;
  await meter.close();
  expect(meter.stats()).toMatchObject({ created: 2, sent: 1, queued: 0 });
});

test('selfMetrics shows the delivery counts in the scrape', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  shareFakeTimers('setInterval', 'clearInterval');
  onTestFinished(() => void vi.useRealTimers());
  const { url } = await fakeGateway();
  const { meter, scrape } = pushing({ url, intervalMs: 60_000 }, { selfMetrics: true });
  await meter.flush();
  vi.advanceTimersByTime(10_000);
  expect((await scrape()).total('reqmeter_delivery_sent_total', { sink: 'prometheus' })).toBe(1);
});

test('a process pushes as it ends, and ends even if the gateway hangs or is down', async () => {
  const [working, hanging] = [await fakeGateway(), await fakeGateway(() => {})];
  const scripts = [working.url, hanging.url, `http://127.0.0.1:${await freePort()}`].map((url) =>
    startScript(`
      import { createMeter } from 'reqmeter';
      import { prometheus } from 'reqmeter/prometheus';
      const push = { url: '${url}', job: 'nightly', timeoutMs: 600_000, retries: 100 };
      createMeter({ sinks: [prometheus({ push })] }).increment('rows', 42);
    `),
  );
  expect(await Promise.all(scripts.map((script) => script.exited))).toEqual([0, 0, 0]);
  expect(working.pushes.map(({ seen }) => seen.total('rows_total'))).toEqual([42]);
});

test('pushes over TLS, and only to a gateway that it trusts', async () => {
  const keys = await certificate();
  const { port } = await listen(createTlsServer(keys, (req, res) => req.resume().on('end', () => res.end())));
  const push = { url: `https://127.0.0.1:${port}`, job: 'nightly', retries: 0 };
  const { meter, faults } = pushing(push);
  await meter.close({ timeoutMs: 20_000 });
  expect(faults[0].message).toMatch(/self.signed certificate/);

  const trusted = join(scratchFolder(), 'ca.pem');
  writeFileSync(trusted, keys.cert);
  const source = `
    import { createMeter } from 'reqmeter';
    import { prometheus } from 'reqmeter/prometheus';
    const meter = createMeter({ sinks: [prometheus({ push: ${JSON.stringify(push)} })] });
    await meter.close({ timeoutMs: 20_000 });
    console.log(meter.stats().sent);
  `;
  const script = startScript(source, { env: { NODE_EXTRA_CA_CERTS: trusted } });
  expect([await script.exited, script.stdout]).toEqual([0, '1\n']);
});
