import { expect, test } from 'vitest';
import { parse } from '../../packages/sinks/prometheus/test/support.js';
import { createClient } from '../support/clients.js';
import { freePort } from '../support/servers.js';
import { startCluster } from './start-cluster.js';

const REQUESTS = 'http_server_request_duration_seconds_count';
const PATIENT = { timeoutMs: 20_000 };

async function run(cluster: object | false = PATIENT, settings = {}) {
  const running = await startCluster({ options: { cluster }, ...settings });
  const app = createClient(running.appPort);
  async function scrape(port = running.metricsPort) {
    const { text } = await createClient(port).send('/metrics', { headers: { accept: 'application/openmetrics-text' } });
    const seen = parse(text, 'openmetrics');
    const up = seen.all('reqmeter_cluster_worker_up').map(({ labels, value }) => [labels.worker, value]);
    return {
      ...seen,
      up: Object.fromEntries(up),
      totals: (...names: string[]) => names.map((name) => seen.total(name)),
    };
  }
  return { ...running, app, scrape, request: (count: number) => app.sendAll(Array(count).fill('/users/1')) };
}

test('a scrape of the primary or of any worker gives the total', async () => {
  const { request, scrape, appPort, command, primary } = await run();
  await request(40);
  await command('many 1');
  await command('many 2');
  for (const seen of await Promise.all([scrape(), scrape(appPort), scrape(appPort)])) {
    expect(seen.totals(REQUESTS, 'forks_total', 'work_total')).toEqual([40, 2, 2400]);
    expect(seen.totals('http_server_active_requests', 'connections', 'lag_seconds', 'users')).toEqual([0, 20, 2, 3]);
    expect(seen.totals('old_hits_total', 'old_load', 'old_size_bytes_sum')).toEqual([40, 1.5, 80]);
    expect(seen.samples.find((sample) => sample.exemplar)?.exemplar?.labels.request_id).toHaveLength(36);
    expect(seen.up).toEqual({ 1: 1, 2: 1 });
  }
  primary.child.stdin?.end();
  expect([await primary.exited, primary.stderr]).toEqual([0, '']);
});

test('counters outlive a killed worker and a reset registry, and gauges go with their worker', async () => {
  const { request, scrape, command } = await run();
  await request(30);
  await scrape();
  await command('kill 1');
  const after = await scrape();
  expect([after.totals(REQUESTS, 'old_hits_total', 'connections'), after.up]).toEqual([[30, 30, 10], { 2: 1 }]);
  await command('reset 2');
  await scrape();
  await command('fork');
  await request(10);
  expect((await scrape()).totals(REQUESTS, 'old_hits_total', 'connections')).toEqual([40, 40, 20]);
});

test('a worker hands over what was never scraped as it exits, crashes, disconnects or closes', async () => {
  const { request, scrape, command } = await run({ timeoutMs: 200 }, { workers: 4 });
  await request(20);
  for (const line of ['exit 1', 'crash 2', 'disconnect 3', 'close 4']) await command(line);
  const seen = await scrape();
  expect([seen.totals(REQUESTS, 'commands_total', 'connections'), seen.up]).toEqual([[20, 4, undefined], { 4: 0 }]);
});

test('a silent worker is shown as down with its last values, and nothing is counted twice when it wakes', async () => {
  const { request, scrape, pids } = await run({ timeoutMs: 300 });
  const state = async () => {
    const seen = await scrape();
    return [seen.totals(REQUESTS, 'connections'), seen.up];
  };
  await request(10);
  await expect.poll(state).toEqual([[10, 20], { 1: 1, 2: 1 }]);
  process.kill(pids[0], 'SIGSTOP');
  try {
    await expect.poll(state).toEqual([[10, 20], { 1: 0, 2: 1 }]);
  } finally {
    process.kill(pids[0], 'SIGCONT');
  }
  await expect.poll(state).toEqual([[10, 20], { 1: 1, 2: 1 }]);
});

test('a worker reports unasked, so one that is killed before any scrape is still counted', async () => {
  const { request, scrape, command } = await run(PATIENT, { workers: 1 });
  await request(1);
  await command('awaitReport 1');
  await command('kill 1');
  expect((await scrape()).total(REQUESTS)).toBe(1);
});

test('gauges combine as asked, and the total is bounded and exact', async () => {
  const { scrape, command, primary } = await run({ ...PATIENT, gauges: { connections: 'max' }, maxSeries: 100 });
  await command('many 1');
  const seen = await scrape();
  expect([seen.totals('connections', 'work_total'), seen.all('work_total').length]).toEqual([[10, 1200], 101]);
  expect(seen.total('work_total', { overflow: 'true' })).toBe(1100);
  await expect.poll(() => primary.stderr).toContain('ERR_REQMETER_SERIES_LIMIT');
});

test('with no sink in the primary, a worker refuses the scrape and says why', async () => {
  const { app } = await run({ timeoutMs: 1 }, { workers: 1, primarySink: false });
  expect(await app.send('/metrics')).toMatchObject({ status: 503, text: expect.stringContaining('under PM2') });
});

test('workers share a metrics port only if each answers with the total', async () => {
  const [sharedPort, ownPort] = [await freePort(), await freePort()];
  const [totalling, apart] = await Promise.all([
    run(PATIENT, { workerPort: sharedPort }),
    run(false, { workerPort: ownPort, primarySink: false }),
  ]);
  for (const { command } of [totalling, apart]) for (const id of [1, 2]) await command(`listen ${id}`);
  expect([(await totalling.scrape(sharedPort)).total('connections'), totalling.primary.stderr]).toEqual([20, '']);
  expect((await apart.scrape(ownPort)).total('connections')).toBe(10);
  await expect.poll(() => apart.primary.stderr).toBe('ERR_REQMETER_LISTEN\n');
});

test("a sink on another channel does not count the workers' metrics", async () => {
  const { scrape } = await run(PATIENT, { workers: 1, primaryOptions: { cluster: { channel: 'b', timeoutMs: 100 } } });
  const seen = await scrape();
  expect([seen.totals('forks_total', 'connections'), seen.up]).toEqual([[1, undefined], { 1: 0 }]);
});
