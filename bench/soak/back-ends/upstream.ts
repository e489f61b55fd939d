import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { HOST } from '../protocol.js';

/** Starts the service that the app calls, and gives its port. It echoes the request ID, or resets the connection. */
export async function startUpstream(): Promise<number> {
  const server = createServer({ keepAliveTimeout: 0 }, (req, res) => {
    if (req.url?.endsWith('/reset')) req.socket.resetAndDestroy();
    else res.end(req.headers['x-request-id']);
  });
  await once(server.listen(0, HOST), 'listening');
  return (server.address() as AddressInfo).port;
}
