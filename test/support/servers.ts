import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { generate } from 'selfsigned';
import { onTestFinished } from 'vitest';

export interface Listening {
  port: number;
  /** `http://127.0.0.1:port`, with no trailing slash. */
  url: string;
  /** Cuts every connection and stops listening. Safe to call twice. */
  close(): Promise<void>;
}

/** Binds any TCP-based server to a loopback port, a free one by default. The caller closes it. */
export async function bind(server: Server, port = 0): Promise<Listening> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  });
  await once(server.listen({ port, host: '127.0.0.1', backlog: 4096 }), 'listening');
  const bound = (server.address() as AddressInfo).port;
  return {
    port: bound,
    url: `http://127.0.0.1:${bound}`,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}

/** Like `bind`, and closes the server when the current test ends. */
export async function listen(server: Server, port = 0): Promise<Listening> {
  const listening = await bind(server, port);
  onTestFinished(listening.close);
  return listening;
}

/** A loopback port that was free a moment ago, for a program that cannot be given port 0. */
export async function freePort(): Promise<number> {
  const { port, close } = await bind(createServer());
  await close();
  return port;
}

/** A throwaway certificate for localhost and 127.0.0.1. Clients trust it by passing `cert` as their `ca`. */
export async function certificate(): Promise<{ key: string; cert: string }> {
  const altNames = [
    { type: 2 as const, value: 'localhost' },
    { type: 7 as const, ip: '127.0.0.1' },
  ];
  const pems = await generate([{ name: 'commonName', value: 'localhost' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames }],
  });
  return { key: pems.private, cert: pems.cert };
}
