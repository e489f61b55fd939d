import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { installBuild } from '../packaging/apps.js';
import { ROOT, scratchFolder, start } from '../support/processes.js';
import { udpReceiver } from '../support/statsd.js';

const TEST_FILE = `
  const http = require('node:http');
  const { collectRuntimeMetrics, createMeter, instrumentOutgoing, wrap } = require('reqmeter');
  test('an app that never closes its meter', async () => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    const sink = require('reqmeter/statsd').statsd({ port: Number(process.env.STATSD_PORT) });
    const meter = createMeter({ sinks: [sink] });
    collectRuntimeMetrics(meter);
    instrumentOutgoing({ meter, forwardTo: [] });
    const server = http.createServer(wrap((req, res) => res.end(), { meter }));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    await new Promise((resolve) => http.get({ host: '127.0.0.1', port: server.address().port, agent: false }, (res) => res.resume().on('end', resolve)));
    server.close();
    jest.runAllTimers();
    await meter.flush();
  });`;

test.each(['soft', 'on'])(
  'Jest ends clean with globalsCleanup %s, and each call is timed once',
  async (globalsCleanup) => {
    const [cwd, receiver] = [scratchFolder(), await udpReceiver()];
    installBuild(cwd);
    writeFileSync(
      join(cwd, 'package.json'),
      JSON.stringify({ jest: { transform: {}, testEnvironmentOptions: { globalsCleanup } } }),
    );
    for (const name of 'abc') writeFileSync(join(cwd, `${name}.test.js`), TEST_FILE);
    writeFileSync(join(cwd, 'plain.test.js'), TEST_FILE.replace(/instrumentOutgoing\(.*/, ''));
    const flags = ['--runInBand', '--detectOpenHandles', '--no-watchman', '--cacheDirectory=.cache'];
    const jest = start(process.execPath, [join(ROOT, 'node_modules/jest/bin/jest.js'), ...flags], {
      cwd,
      env: { STATSD_PORT: String(receiver.port), NO_COLOR: '1' },
    });
    expect(await jest.exited, jest.stderr).toBe(0);
    expect(jest.stderr + jest.stdout).not.toMatch(/Warning|open handle|torn down/);
    const timed = () =>
      receiver
        .lines()
        .filter((line) => line.startsWith('outgoing.'))
        .map((line) => line.split(':')[0]);
    await expect.poll(() => timed().length).toBeGreaterThanOrEqual(3);
    expect(timed()).toEqual([...new Set(timed())]);
  },
);
