import { createSocket } from 'node:dgram';
import type { Writable } from 'node:stream';
import { checkOptions, rule, type Series, type Sink } from '@reqmeter/core';

/** Options of {@link statsd}. */
export interface StatsdOptions {
  /** Default: `'127.0.0.1'`. */
  host?: string;
  /** Default: 8125. */
  port?: number;
  /** `udp://host:port`, in place of `host` and `port`. */
  url?: string;
  /** Takes the lines in place of a server. */
  stream?: Writable;
  /** Goes before each name. Default: none. */
  prefix?: string;
  /** Default: `'plain'`. */
  dialect?: 'plain' | 'datadog';
}

const TYPES = { counter: 'c', gauge: 'g', timing: 'ms', histogram: 'ms', distribution: 'ms', set: 's' };

function plainNames({ name, tags }: Series): string[] {
  const words = `${tags.method?.toLowerCase()} ${tags.route === '/' ? 'root' : tags.route}`.match(/\w+/g);
  const key = tags.route_name ?? words?.join('_');
  if (name === 'http.server.request.duration') return [`${key}.response_time`];
  if (name === 'http.server.errors') return [`${key}.errors.count`];
  if (name !== 'http.server.requests') return [name];
  const statusClass = tags.status_class === 'aborted' ? 'aborted' : `status${tags.status_class}`;
  return [`${key}.count`, `${key}.status${tags.status}.count`, `${key}.${statusClass}.count`];
}

/** Sends measurements to a StatsD server over UDP. */
export function statsd(options: StatsdOptions = {}): Sink {
  checkOptions('statsd()', options, {
    host: rule.text,
    port: rule.integer(1, 65535),
    url: rule.text,
    stream: { expected: 'a Writable', test: (value) => typeof (value as Writable | null)?.write === 'function' },
    prefix: rule.text,
    dialect: rule.oneOf('plain', 'datadog'),
  });
  const url = options.url === undefined ? undefined : new URL(options.url);
  const { host = url?.hostname ?? '127.0.0.1', port = Number(url?.port || 8125), prefix, stream } = options;
  const plain = options.dialect !== 'datadog';
  const socket = createSocket('udp4').on('error', () => {});
  socket.unref();
  const sums = new Map<string, { head: string; tail: string; sum: number }>();
  let lines: string[] = [];
  const timer = setInterval(flush, 100).unref();

  async function flush(): Promise<void> {
    const due = [...lines, ...[...sums.values()].map(({ head, sum, tail }) => head + sum + tail)];
    lines = [];
    sums.clear();
    if (stream) for (const line of due) stream.write(`${line}\n`);
    else await Promise.all(due.map((line) => new Promise((resolve) => socket.send(line, port, host, resolve))));
  }

  return {
    name: 'statsd',
    flush,
    async close() {
      clearInterval(timer);
      await flush();
      socket.close();
    },
    bind(series) {
      if (series.name === 'http.server.active_requests') return undefined;
      const clean = (text: string): string => text.replace(/[|,#@\s]/g, '_');
      const tags = Object.entries(series.tags).map(([key, value]) => clean(`${key}:${value}`));
      const tail = `|${TYPES[series.type]}${plain || tags.length === 0 ? '' : `|#${tags.join(',')}`}`;
      const heads = (plain ? plainNames(series) : [series.name]).map((name) => {
        const path = [prefix, plain ? series.tags.service : undefined, name].filter(Boolean).join('.');
        return `${path.replace(/[^\w.-]/g, '_')}:`;
      });
      return {
        record(value) {
          for (const head of heads) {
            const sum = (sums.get(head + tail)?.sum ?? 0) + value;
            if (series.type === 'counter') sums.set(head + tail, { head, tail, sum });
            else lines.push(head + Math.round(value * 1000) / 1000 + tail);
          }
        },
      };
    },
  };
}
