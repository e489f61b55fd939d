import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { statsd } from 'reqmeter/statsd';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { scratchFolder } from '../../../../test/support/processes.js';
import { capture, meterWith, streamReceiver } from '../../../../test/support/statsd.js';
import { originFields } from '../src/datadog-origin.js';

describe('Telegraf', () => {
  test('gets whole counts, and the remainder later', async () => {
    const { meter, lines } = capture({ dialect: 'influxdb' });
    const sent: string[] = [];
    for (let flush = 0; flush < 6; flush++) {
      meter.increment('cpu', 0.375);
      sent.push(...(await lines()));
    }
    expect(sent).toEqual([0, 0, 1, 0, 0, 1].map((count) => `cpu:${count}|c`));
  });

  test('gets no signed sample or member, and none counts as sent', async () => {
    const { meter, lines } = capture({ dialect: 'influxdb' });
    meter.histogram('offset', -2);
    for (const member of ['-5', '+4420']) meter.set('callers', member);
    const sent = await lines();
    expect(sent.filter((line) => /:[+-]/.test(line))).toEqual([]);
    expect(new Set(sent).size).toBe(2);
    expect(meter.stats()).toMatchObject({ sent: 2, invalid: 1 });
  });
});

test('brackets, which statsd_exporter takes for SignalFx tags, stay out of a line', async () => {
  const { meter, lines } = capture({ dialect: 'influxdb' });
  meter.increment('a[b]', 1, { 'k[0]': '/files/[id]' });
  expect(await lines()).toEqual([expect.stringMatching(/^a[^[\]]*files[^[\]]*id[^[\]]*:1\|c$/)]);
});

test("an event too long for the Agent's buffer is counted, and costs nothing else", async () => {
  const path = join(scratchFolder(), 'agent');
  const agent = await streamReceiver({ path });
  const { meter, sink } = meterWith(statsd({ dialect: 'datadog', url: `unixstream://${path}` }));
  sink.event('Deploy', '語'.repeat(3200));
  for (let ms = 0; ms < 100; ms++) meter.timing('t', ms);
  await meter.close();
  await expect.poll(() => agent.lines()).toHaveLength(100);
  expect(agent.bytes().readUInt32LE()).toBe(agent.bytes().length - 4);
  expect(meter.stats()).toMatchObject({ sent: 100, droppedByCause: { too_large: 1 } });
});

describe('origin fields', () => {
  const ID = 'c0ffee12'.repeat(8);
  const AGENT = { DD_AGENT_HOST: '127.0.0.1' };

  function machine(cgroup: string, mountinfo = '') {
    const root = scratchFolder();
    for (const folder of ['proc/self', 'sys/fs/cgroup']) mkdirSync(join(root, folder), { recursive: true });
    writeFileSync(join(root, 'proc/self/cgroup'), cgroup);
    writeFileSync(join(root, 'proc/self/mountinfo'), mountinfo);
    return root;
  }

  test('name the container by its cgroup, its mounts or its inode', () => {
    expect(originFields(AGENT, machine(`0::/kubepods.slice/cri-containerd-${ID}.scope\n`))).toBe(`|c:${ID}`);
    const mount = `1 2 8:1 /var/lib/docker/containers/${ID}/hostname /etc/hostname rw - ext4 /dev/sda1 rw\n`;
    expect(originFields(AGENT, machine('0::/\n', mount))).toBe(`|c:${ID}`);
    const root = machine('0::/\n');
    expect(originFields(AGENT, root)).toBe(`|c:in-${statSync(join(root, 'sys/fs/cgroup')).ino}`);
  });

  test('are left out where nothing shows an Agent, or detection is off', () => {
    const root = machine(`0::/docker/${ID}\n`);
    expect([{}, { ...AGENT, DD_ORIGIN_DETECTION_ENABLED: 'false' }].map((env) => originFields(env, root))).toEqual([
      '',
      '',
    ]);
  });

  test("end Datadog's lines, and no others", async () => {
    vi.stubEnv('DD_EXTERNAL_ENV', 'it-false,cn-app|x');
    vi.stubEnv('DD_CARDINALITY', 'High');
    onTestFinished(() => void vi.unstubAllEnvs());
    const made = [{ dialect: 'datadog' }, { dialect: 'datadog', originDetection: false }, { dialect: 'influxdb' }].map(
      (options) => capture(options),
    );
    for (const { meter } of made) meter.increment('a', 1, { b: 'c' });
    expect(await Promise.all(made.map(({ lines }) => lines()))).toEqual([
      [expect.stringMatching(/^a:1\|c\|#b:c(\|c:[\w-]+)?\|e:it-false,cn-appx\|card:high$/)],
      ['a:1|c|#b:c'],
      ['a,b=c:1|c'],
    ]);
  });
});
