import type { Sink } from '@reqmeter/core';
import { messageOf } from '@reqmeter/core/kit';
import { graphite } from '@reqmeter/graphite';
import { otlp } from '@reqmeter/otel';
import { renderMetric, type StatsdOptions, statsd } from '@reqmeter/statsd';
import { read } from './variables.js';

/** Tells a child, which may be a helper installed elsewhere, that the app has the exporter. No setting. */
const FOUND_EXPORTER = '__REQMETER_FOUND_EXPORTER';
const OTLP_INTERVAL_MS = 10_000;

function withScheme(address: string, scheme: string): string {
  return address.includes('://') ? address : `${scheme}://${address}`;
}

function toDialect(text: string): StatsdOptions['dialect'] {
  const dialect = text as StatsdOptions['dialect'];
  // This throws for a dialect that the sink does not have.
  renderMetric({ name: 'check', type: 'counter', value: 1 }, { dialect });
  return dialect;
}

function otlpSink(url: string, later: (problem: string) => void): Sink | undefined {
  try {
    // An app with no code of ours cannot flush as it stops, so less is left unsent than by the standard minute.
    const sink = otlp({ url, intervalMs: process.env.OTEL_METRIC_EXPORT_INTERVAL ? undefined : OTLP_INTERVAL_MS });
    process.env[FOUND_EXPORTER] = 'true';
    return sink;
  } catch (error) {
    if (!process.env[FOUND_EXPORTER] || (error as { code?: string }).code !== 'ERR_REQMETER_MISSING_PEER') throw error;
    later(`REQMETER_OTLP: ${messageOf(error)}`);
    return undefined;
  }
}

/**
 * The sinks that the environment gives an address for. None of them opens anything before its first value.
 *
 * @param later Takes a problem that matters only if this process comes to serve HTTP.
 */
export function pushSinks(later: (problem: string) => void): Sink[] {
  const dialect = read('STATSD_DIALECT', toDialect);
  return [
    read('STATSD', (address) => statsd({ url: withScheme(address, 'udp'), dialect })),
    read('GRAPHITE', (address) => graphite({ url: withScheme(address, 'tcp') })),
    read('OTLP', (address) => otlpSink(withScheme(address, 'http'), later)),
  ].filter((sink) => sink !== undefined);
}
