import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { otlpTotals } from '../support/otlp.js';
import type { BackEnds } from './contestant.js';

function occurrences(bytes: Buffer, text: string): number {
  let count = 0;
  for (let at = bytes.indexOf(text); at !== -1; at = bytes.indexOf(text, at + text.length)) count++;
  return count;
}

async function listen(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** One server's back ends, on loopback. They only count what they are sent. */
export class StandIns {
  /** The requests that have been reported, by any protocol. */
  reported = 0;
  upstreamCallsWithId = 0;
  private readonly statsd: Socket = createSocket({ type: 'udp4', recvBufferSize: 16 << 20 });
  private readonly http: Server = createServer({ keepAliveTimeout: 600_000 }, (req, res) => {
    if (req.url !== '/upstream') {
      void this.take(req).finally(() => res.end('{}'));
      return;
    }
    if (req.headers['x-request-id']) this.upstreamCallsWithId++;
    res.end('ok');
  });

  async open(): Promise<BackEnds> {
    this.statsd.on('message', (packet) => {
      this.reported += occurrences(packet, '|ms');
    });
    await once(this.statsd.bind(0, '127.0.0.1').unref(), 'listening');
    const spare = createServer();
    const [url, spareUrl] = await Promise.all([listen(this.http.unref()), listen(spare)]);
    await once(spare.close(), 'close');
    return { statsdPort: this.statsd.address().port, url, spareUrl };
  }

  /** Makes the StatsD back end go down. */
  closeStatsd(): void {
    this.statsd.close();
  }

  private async take(req: IncomingMessage): Promise<void> {
    const body = await buffer(req).catch(() => undefined);
    if (body === undefined) return;
    // Only a server span has the attribute `url.path`.
    if (req.url === '/v1/traces') this.reported += occurrences(body, 'url.path');
    else if (req.url !== '/v1/metrics') this.reported += Number(req.headers['x-datadog-trace-count'] ?? 0);
    else if (req.headers['content-type'] === 'application/json') this.reported = otlpTotals(body).requests;
  }
}
