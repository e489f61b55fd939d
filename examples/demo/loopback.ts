import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';

/** Something that listens on a free loopback port. */
export interface Service {
  readonly url: string;
  close(): void;
}

/** Serves HTTP. */
export async function serve(handler: RequestListener): Promise<Service> {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}

/** Stands where a StatsD server would, and hands over each line that arrives. */
export async function listenForStatsd(onLine: (line: string) => void): Promise<Service> {
  const socket = createSocket('udp4', (packet) => {
    for (const line of packet.toString().split('\n').filter(Boolean)) onLine(line);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return { url: `udp://127.0.0.1:${socket.address().port}`, close: () => socket.close() };
}
