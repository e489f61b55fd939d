import { statsd } from 'reqmeter/statsd';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { capture, meterWith, udpReceiver } from '../../../../test/support/statsd.js';
import { destinationsOf } from '../src/destinations.js';

afterEach(() => vi.unstubAllEnvs());

test('an event has its lengths in bytes and every field', async () => {
  const { sink, lines } = capture({ dialect: 'datadog' }, { service: 'shop' });
  sink.event('Déployé', 'v2\nby CI', {
    time: new Date(1_700_000_000_500),
    hostname: 'web1',
    aggregationKey: 'deploy',
    priority: 'low',
    sourceType: 'ci',
    alertType: 'success',
    tags: { version: 2 },
  });
  expect(await lines()).toEqual([
    String.raw`_e{9,9}:Déployé|v2\nby CI|d:1700000000|h:web1|k:deploy|p:low|s:ci|t:success|#service:shop,version:2`,
  ]);
});

test('a service check has its message last', async () => {
  const { sink, lines } = capture({ dialect: 'datadog' });
  sink.serviceCheck('db.up', 'critical', { message: 'problem:\ndown', tags: { db: 'main' } });
  expect(await lines()).toEqual([String.raw`_sc|db.up|2|#db:main|m:problem\:\ndown`]);
});

test.each([
  ['plain', (sink) => sink.event('Up'), "only the 'datadog' dialect"],
  ['datadog', (sink) => sink.event(''), '"title"'],
  ['datadog', (sink) => sink.event('Up', '', { priority: 'high' }), '"priority"'],
  ['datadog', (sink) => sink.serviceCheck('db', 'fine'), '"status"'],
])('a bad notice in %s is reported, not thrown', async (dialect, send, cause) => {
  const { sink, lines, faults } = capture({ dialect });
  send(sink);
  expect(await lines()).toEqual([]);
  expect(sink.stats().invalid).toBe(1);
  expect(faults[0].message).toContain(cause);
});

describe('the environment', () => {
  test.each(['team:a,env:old,canary', 'team:a env:old canary'])('gives default tags: %s', async (list) => {
    vi.stubEnv('DD_TAGS', list).stubEnv('DD_ENV', 'prod').stubEnv('DD_SERVICE', 'other');
    vi.stubEnv('DD_VERSION', '').stubEnv('DD_ENTITY_ID', 'pod');
    const datadog = capture({ dialect: 'datadog' }, { service: 'shop' });
    const influx = capture({ dialect: 'influxdb' });
    for (const { meter } of [datadog, influx]) meter.increment('a');
    expect(await datadog.lines()).toEqual(['a:1|c|#service:shop,team:a,canary,env:prod,dd.internal.entity_id:pod']);
    expect(await influx.lines()).toEqual(['a:1|c']);
  });

  test('leads to the Agent', async () => {
    const { port, lines } = await udpReceiver();
    vi.stubEnv('DD_AGENT_HOST', '127.0.0.1').stubEnv('DD_DOGSTATSD_PORT', String(port));
    meterWith(statsd({ dialect: 'datadog' })).meter.increment('a');
    await expect.poll(lines).toEqual(['a:1|c']);
  });

  test.each([
    [{}, {}, { protocol: 'udp', host: '127.0.0.1', port: 8125 }],
    [{ DD_AGENT_HOST: 'agent:9000', DD_DOGSTATSD_PORT: '1' }, {}, { host: 'agent', port: 9000 }],
    [{ DD_AGENT_HOST: 'fd00::1' }, {}, { host: 'fd00::1', port: 8125 }],
    [{ DD_AGENT_HOST: 'agent', DD_DOGSTATSD_URL: 'udp://other' }, {}, { host: 'other', port: 8125 }],
    [{ DD_DOGSTATSD_URL: 'unix:///run/dsd.sock' }, {}, { path: '/run/dsd.sock' }],
    [{ DD_AGENT_HOST: 'agent' }, { port: 9000 }, { host: 'agent', port: 9000 }],
    [{ DD_AGENT_HOST: 'agent' }, { host: 'mine' }, { host: 'mine' }],
    [{ DD_AGENT_HOST: 'agent' }, { dialect: 'plain' }, { host: '127.0.0.1' }],
  ])('%j with options %j', (env, options, address) => {
    expect(destinationsOf({ dialect: 'datadog', ...options }, env)[0].to).toMatchObject(address);
  });

  test.each([
    ['DD_DOGSTATSD_PORT', 'tcp://agent:8125'],
    ['DD_DOGSTATSD_URL', 'http://agent'],
  ])('a bad %s is named', (variable, value) => {
    expect(() => destinationsOf({ dialect: 'datadog' }, { [variable]: value })).toThrow(variable);
  });
});
