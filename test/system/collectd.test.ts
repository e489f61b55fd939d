import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { statsd } from 'reqmeter/statsd';
import { expect, test } from 'vitest';
import { scratchFolder, start } from '../support/processes.js';
import { freeUdpPort, meterWith } from '../support/statsd.js';

const COLLECTD = '/usr/sbin/collectd';

async function startCollectd() {
  expect(existsSync(COLLECTD), 'Install the Debian package collectd-core').toBe(true);
  const folder = scratchFolder();
  const port = await freeUdpPort();
  const config = `
    Hostname "test"
    BaseDir "${folder}"
    Interval 0.2
    LoadPlugin logfile
    <Plugin logfile>
      File STDERR
    </Plugin>
    LoadPlugin statsd
    <Plugin statsd>
      Host "127.0.0.1"
      Port "${port}"
      TimerCount true
      TimerSum true
    </Plugin>
    LoadPlugin csv
    <Plugin csv>
      DataDir "${folder}"
    </Plugin>
  `;
  writeFileSync(join(folder, 'collectd.conf'), `${config}\n`);
  const daemon = start(COLLECTD, ['-f', '-C', join(folder, 'collectd.conf')]);
  await expect.poll(() => daemon.stderr).toMatch(/statsd plugin: Listening/);

  /** Every value that collectd has written for a name, oldest first. */
  const values = (name: string) => {
    const data = join(folder, 'test', 'statsd');
    const files = existsSync(data)
      ? readdirSync(data).filter((file) => file.slice(0, -'-yyyy-mm-dd'.length) === name)
      : [];
    const rows = files.sort().flatMap((file) => readFileSync(join(data, file), 'utf8').split('\n').slice(1, -1));
    return rows.map((row) => Number(row.split(',')[1])).filter((value) => !Number.isNaN(value));
  };
  return { port, daemon, values };
}

test("collectd's statsd plugin reports the right value for every type", async () => {
  const { port, daemon, values } = await startCollectd();
  const { meter, faults } = meterWith(statsd({ port, prefix: 'acme' }), { service: 'shop' });
  meter.increment('orders', 5, { plan: 'pro' });
  meter.gauge('cold', 10);
  meter.gauge('moved', 10);
  await meter.flush();
  meter.decrement('orders', 2);
  for (let index = 0; index < 100; index++) meter.child({ sampleRate: 0.1 }).increment('hits');
  meter.gauge('cold', -5);
  meter.gaugeDelta('moved', -12.5);
  for (const ms of [100, 250.5, 400]) meter.timing('query', ms);
  meter.histogram('size', 2000);
  meter.distribution('spread', 3000);
  for (const member of ['a:b', 'a_b', 'a|b', 'a:b']) meter.set('users', member);
  meter.increment('odd name:1|c\nevil');
  await meter.close();

  const last = (type, name) => values(`${type}-acme.shop.${name}`).at(-1);
  const total = (type, name) => values(`${type}-acme.shop.${name}`).reduce((sum, value) => sum + value, 0);
  await expect
    .poll(() => ({
      counters: ['orders', 'hits', 'odd_name_1_c_evil'].map((name) => last('derive', name)),
      gauges: ['cold', 'moved'].map((name) => last('gauge', name)),
      samples: total('gauge', 'query-count'),
      seconds: ['query', 'size', 'spread'].map((name) => total('latency', `${name}-sum`)),
      members: total('objects', 'users'),
    }))
    .toEqual({
      counters: [3, 100, 1],
      gauges: [-5, -2.5],
      samples: 3,
      // collectd keeps whole milliseconds.
      seconds: [0.75, 2, 3].map((seconds) => expect.closeTo(seconds, 5)),
      members: 3,
    });
  expect(daemon.stderr).not.toMatch(/unable to parse/i);
  expect(faults).toEqual([]);
});
