import type { Sink } from '@reqmeter/core';
import { graphite } from '@reqmeter/graphite';
import { otlp } from '@reqmeter/otel';
import { renderMetric, type StatsdOptions, statsd } from '@reqmeter/statsd';
import { read } from './variables.js';

function withScheme(address: string, scheme: string): string {
  return address.includes('://') ? address : `${scheme}://${address}`;
}

function toDialect(text: string): StatsdOptions['dialect'] {
  const dialect = text as StatsdOptions['dialect'];
  // This throws for a dialect that the sink does not have.
  renderMetric({ name: 'check', type: 'counter', value: 1 }, { dialect });
  return dialect;
}

/** The sinks that the environment gives an address for. None of them opens anything before its first value. */
export function pushSinks(): Sink[] {
  const dialect = read('STATSD_DIALECT', toDialect);
  return [
    read('STATSD', (address) => statsd({ url: withScheme(address, 'udp'), dialect })),
    read('GRAPHITE', (address) => graphite({ url: withScheme(address, 'tcp') })),
    read('OTLP', (address) => otlp({ url: withScheme(address, 'http') })),
  ].filter((sink) => sink !== undefined);
}
