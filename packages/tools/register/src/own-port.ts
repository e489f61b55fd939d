import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { type AddressInfo, isIPv6, type Server } from 'node:net';
import { patchMethod } from '@reqmeter/core/kit';
import type { Address } from './variables.js';

const ownServers = new WeakSet<Server>();

/** True for a server that only shows our own data. */
export function isOwnServer(server: Server): boolean {
  return ownServers.has(server);
}

/**
 * Serves on a port that does not keep the process alive, and resolves to its origin.
 *
 * @param shared Whether the workers of a cluster take turns at it.
 */
export async function serve(listener: RequestListener, { host, port }: Address, shared: boolean): Promise<string> {
  const server = createServer(listener);
  ownServers.add(server);
  const listening = once(server, 'listening');
  // A worker tells its primary of each shared port through such a listener, and apps count those to know when they are up.
  if (shared)
    patchMethod(server, 'once', (original, self, args) =>
      args[0] === 'listening' ? self : original.apply(self, args),
    );
  server.listen({ host, port, exclusive: !shared });
  await listening;
  // Running out of descriptors is the app's to notice, and no reason for us to end it.
  server.on('error', () => {});
  server.on('connection', (socket) => socket.unref()).unref();
  return `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
}

/** Tells the person who started the app. Its stdout may be a protocol or a pipe, so this goes to stderr. */
export function say(message: string): void {
  console.error(`reqmeter: ${message}`);
}
