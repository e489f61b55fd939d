// The stand-in back ends, and what they make of what they get.
import { gunzipSync } from 'node:zlib';
import { otlpTotals } from '../../support/otlp.js';
import { type BackEndPorts, type OtelTotals, PUSH_SINKS, type PushSink, recordOf } from '../protocol.js';
import { REQUEST_COUNT, total } from './exposition.js';
import { BodyReceiver, DatagramReceiver, LineReceiver, type Receiver } from './receivers.js';

const PLAIN_LINE = /^([\w.-]+):([+-]?[\d.]+)\|(?:c|g|ms)$/;
const DATADOG_LINE = /^([\w.]+):(-?[\d.]+)\|(?:c|g|h|ms)\|#[^|\s]+$/;
const CARBON_LINE = /^([\w.]+)(;\S+) (-?[\d.e+-]+) (\d+)$/;
const PLAIN_REQUEST_COUNT = /^soak\.[\w-]+\.count$/;

/** What one receiver has got. */
export interface Received {
  /** Lines, or pushes. */
  items: number;
  /** The requests that they add up to. */
  requests: number;
}

export class BackEnds {
  readonly received: Record<PushSink, Received> = recordOf(PUSH_SINKS, () => ({ items: 0, requests: 0 }));
  otel: OtelTotals = { requests: 0, active: 0 };
  otlp: OtelTotals = { requests: 0, active: 0 };
  /** The first line that did not parse. */
  malformed: string | undefined;
  /** Carbon keeps one value for each path and time, so a point that is sent again counts once. */
  private readonly carbonPoints = new Map<string, number>();

  readonly receivers: Record<PushSink | 'collector' | 'otlp', Receiver> = {
    'statsd-udp': new DatagramReceiver((line) => {
      const [name = '', value] = this.parse('statsd-udp', PLAIN_LINE, line);
      if (PLAIN_REQUEST_COUNT.test(name)) this.received['statsd-udp'].requests += Number(value);
    }),
    'statsd-tcp': new LineReceiver((line) => {
      const [name, value] = this.parse('statsd-tcp', DATADOG_LINE, line);
      if (name === 'http.server.requests') this.received['statsd-tcp'].requests += Number(value);
    }),
    graphite: new LineReceiver((line) => {
      const [name, tags, value, time] = this.parse('graphite', CARBON_LINE, line);
      if (name === 'http.server.requests') this.storePoint(`${tags} ${time}`, Number(value));
    }),
    prometheus: new BodyReceiver((body) => {
      this.received.prometheus.items++;
      this.received.prometheus.requests = total(gunzipSync(body).toString(), REQUEST_COUNT);
    }),
    otlp: new BodyReceiver((body) => {
      this.otlp = otlpTotals(body);
    }),
    collector: new BodyReceiver((body, { url }) => {
      if (url === '/metrics') this.otel = JSON.parse(body.toString());
    }),
  };

  async start(): Promise<Omit<BackEndPorts, 'upstream'>> {
    await Promise.all(Object.values(this.receivers).map((receiver) => receiver.start()));
    return recordOf([...PUSH_SINKS, 'collector', 'otlp'], (name) => this.receivers[name].port);
  }

  private parse(sink: PushSink, format: RegExp, line: string): string[] {
    const match = format.exec(line);
    this.received[sink].items++;
    if (!match) this.malformed ??= `${sink}: ${JSON.stringify(line)}`;
    return match?.slice(1) ?? [];
  }

  private storePoint(key: string, value: number): void {
    const before = this.carbonPoints.get(key) ?? 0;
    this.carbonPoints.set(key, value);
    this.received.graphite.requests += value - before;
  }
}
