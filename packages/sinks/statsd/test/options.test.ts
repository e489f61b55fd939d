import { EventEmitter } from 'node:events';
import { statsd } from 'reqmeter/statsd';
import { expect, test } from 'vitest';

test.each([
  [{ port: 70_000 }, 'port', '1 to 65535'],
  [{ dialect: 'etsy' }, 'dialect', "'okmeter'"],
  [{ host: 'statsd:8125' }, 'host', 'with no port'],
  [{ url: 'statsd:8125' }, 'url', 'udp://host:port'],
  [{ url: 'udp://statsd/metrics' }, 'url', 'udp://host:port'],
  [{ url: 'unixgram:///run/dsd.sock' }, 'url', 'hot-shots'],
  [{ url: 'udp://statsd', port: 1 }, 'port', '"url"'],
  [{ stream: process.stdout, host: 'statsd' }, 'host', '"stream"'],
  [{ stream: Object.assign(new EventEmitter(), { write() {} }) }, 'stream', 'a Writable'],
  [{ servers: [] }, 'servers', 'non-empty'],
  [{ servers: ['udp://a', { port: 0 }] }, 'port', 'servers[1]'],
  [{ client: {} }, 'client', 'hot-shots'],
  [{ maxPacketBytes: 1 }, 'maxPacketBytes', '0 for one line per packet'],
  [{ packValues: true }, 'packValues', 'datadog'],
  [{ dialect: 'datadog', templates: {} }, 'templates', 'left out'],
  [{ fallbackIp: 'statsd' }, 'fallbackIp', 'an IP address'],
])('%j fails at set-up', (options, option, hint) => {
  const message = expect.stringContaining(hint);
  expect(() => statsd(options)).toThrow(
    expect.objectContaining({ code: 'ERR_REQMETER_INVALID_OPTION', option, message }),
  );
});

test('an unknown option fails at set-up', () => {
  expect(() => statsd({ hots: 'statsd' })).toThrow('unknown option "hots"');
});

test('a password in a URL stays out of the error', () => {
  const message = expect.not.stringContaining('hunter2');
  expect(() => statsd({ url: 'tcp://me:hunter2@statsd' })).toThrow(expect.objectContaining({ option: 'url', message }));
});
