import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { wrap } from 'reqmeter';
import { graphite } from 'reqmeter/graphite';
import { expect, test } from 'vitest';
import { scratchFolder, start } from '../support/processes.js';
import { freePort, listen } from '../support/servers.js';
import { meterWith } from '../support/statsd.js';

const CARBON = '/usr/bin/carbon-cache';
const PATIENT = { timeout: 30_000, interval: 50 };

/** The points of a Whisper file with one archive, as [timestamp, value], oldest first. */
function readWhisper(file: string): [number, number][] {
  const bytes = existsSync(file) ? readFileSync(file) : Buffer.alloc(0);
  const points: [number, number][] = [];
  // A 16-byte header and 12 bytes that describe the archive come first.
  for (let at = 28; at + 12 <= bytes.length; at += 12)
    points.push([bytes.readUInt32BE(at), bytes.readDoubleBE(at + 4)]);
  return points.filter(([timestamp]) => timestamp > 0).sort(([a], [b]) => a - b);
}

async function setUpCarbon(slotSeconds: number) {
  expect(existsSync(CARBON), 'Install the Debian package graphite-carbon').toBe(true);
  const folder = scratchFolder();
  const port = await freePort();
  const settings = {
    ...Object.fromEntries(['STORAGE', 'LOCAL_DATA', 'CONF', 'LOG', 'PID'].map((name) => [`${name}_DIR`, folder])),
    LINE_RECEIVER_INTERFACE: '127.0.0.1',
    LINE_RECEIVER_PORT: port,
    PICKLE_RECEIVER_PORT: 0,
    CACHE_QUERY_INTERFACE: '127.0.0.1',
    CACHE_QUERY_PORT: await freePort(),
    CARBON_METRIC_INTERVAL: 0,
    // This only stops Carbon from announcing tagged series to a Graphite web app. It still stores them.
    ENABLE_TAGS: 'False',
  };
  const config = Object.entries(settings).map(([name, value]) => `${name} = ${value}\n`);
  writeFileSync(join(folder, 'carbon.conf'), `[cache]\n${config.join('')}`);
  writeFileSync(join(folder, 'storage-schemas.conf'), `[all]\npattern = .*\nretentions = ${slotSeconds}:600\n`);

  const points = (path: string) => {
    const hash = createHash('sha256').update(path).digest('hex');
    const levels = path.includes(';') ? ['_tagged', hash.slice(0, 3), hash.slice(3, 6), hash] : path.split('.');
    return readWhisper(`${join(folder, ...levels)}.wsp`);
  };
  const launch = async () => {
    const daemon = start(CARBON, [`--config=${join(folder, 'carbon.conf')}`, '--debug', 'start']);
    await expect.poll(() => daemon.stdout + daemon.stderr, PATIENT).toContain(`starting on ${port}`);
    return daemon;
  };
  return { port, launch, points, values: (path: string) => points(path).map(([, value]) => value) };
}

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

test('Carbon holds the right values, with tags and without', async () => {
  const carbon = await setUpCarbon(60);
  const daemon = await carbon.launch();
  const sinks = [graphite({ port: carbon.port, prefix: 'acme' }), graphite({ port: carbon.port, tagged: true })];
  const { meter, faults } = meterWith(sinks[0], { service: 'shop', sinks });
  const app = wrap((_req, res) => res.writeHead(404).end(), { meter, name: 'user', route: () => '/users/:id' });
  const { url } = await listen(createServer(app));
  for (let index = 0; index < 3; index++) {
    await (await fetch(url)).text();
    await meter.flush();
  }
  for (let ms = 1; ms <= 100; ms++) meter.timing('query', ms, { note: 'a b;c=d\n' });
  meter.gauge('cold', -1e-7);
  await meter.close();

  const statistics = (pathOf) =>
    ['count', 'min', 'max', 'median', 'upper_90'].flatMap((each) => carbon.values(pathOf(each)));
  const tags = 'method=GET;route=/users/:id;route_name=user;service=shop;status=404;status_class=4xx';
  const counts = ['count', 'status404.count', 'status4xx.count', 'response_time.count'];
  await expect
    .poll(
      () => ({
        requests: counts.map((name) => sum(carbon.values(`acme.shop.user.${name}`))),
        taggedRequests: sum(carbon.values(`http.server.requests;${tags}`)),
        query: statistics((each) => `acme.shop.query.${each}`),
        taggedQuery: statistics((each) => `query.${each};note=a_b_c=d_;service=shop`),
        cold: carbon.values('acme.shop.cold'),
      }),
      PATIENT,
    )
    .toEqual({
      requests: [3, 3, 3, 3],
      taggedRequests: 3,
      query: [100, 1, 100, 50.5, 90],
      taggedQuery: [100, 1, 100, 50.5, 90],
      cold: [-1e-7],
    });
  expect(daemon.stdout).not.toMatch(/invalid line|error parsing/i);
  expect(faults).toEqual([]);
});

test('after an outage Carbon holds every period, each at its own time', async () => {
  const carbon = await setUpCarbon(1);
  const first = await carbon.launch();
  const { meter } = meterWith(graphite({ port: carbon.port, periodMs: 1000, maxBackoffMs: 200 }));
  const recordPeriod = async (orders: number) => {
    const { created } = meter.stats();
    meter.increment('orders', orders);
    await expect.poll(() => meter.stats().created).toBe(created + 1);
  };

  await recordPeriod(1);
  await expect.poll(() => carbon.values('orders'), PATIENT).toEqual([1]);
  await first.stop();
  await recordPeriod(20);
  await recordPeriod(300);
  expect(meter.stats()).toMatchObject({ sent: 1, queued: 2 });
  const restartedAt = Date.now() / 1000;
  await carbon.launch();
  await recordPeriod(4000);

  await expect.poll(() => carbon.values('orders'), PATIENT).toEqual([1, 20, 300, 4000]);
  expect(carbon.points('orders')[2][0]).toBeLessThan(restartedAt);
  expect(meter.stats()).toMatchObject({ created: 4, sent: 4, dropped: 0 });
});
