import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export interface Call {
  method?: string;
  headers?: Record<string, string | string[]>;
  body?: string | Buffer;
}

interface Head {
  status: number;
  headers: http.IncomingHttpHeaders;
  stream: Readable;
}

export interface OpenCall {
  upload: Writable;
  /** Never settles if the call is cut first. */
  head: Promise<Head>;
  leave(): void;
}

/** One client for HTTP/1 and HTTP/2 that sends the path exactly as given. Connections are kept alive. */
export function createClient(port: number, protocol: 'http1' | 'http2' = 'http1') {
  const agent = new http.Agent({ keepAlive: true });
  let session: http2.ClientHttp2Session | undefined;
  onTestFinished(() => {
    agent.destroy();
    session?.destroy();
  });

  function open(path: string, { method = 'GET', headers = {} }: Call = {}): OpenCall {
    if (protocol === 'http1') {
      const upload = http.request({ host: '127.0.0.1', port, path, method, headers, agent }).on('error', () => {});
      const head = new Promise<Head>((resolve) => {
        upload.on('response', (stream) => {
          stream.on('error', () => {});
          resolve({ status: stream.statusCode ?? 0, headers: stream.headers, stream });
        });
      });
      return { upload, head, leave: () => upload.destroy() };
    }
    session ??= http2.connect(`http://127.0.0.1:${port}`, { maxSessionMemory: 100 }).on('error', () => {});
    const stream = session.request({ ':path': path, ':method': method, ...headers }).on('error', () => {});
    const head = new Promise<Head>((resolve) => {
      stream.on('response', (received) => resolve({ status: Number(received[':status']), headers: received, stream }));
    });
    // Unlike `close`, `destroy` does not first end the upload as if it were whole.
    return { upload: stream, head, leave: () => stream.destroy() };
  }

  async function send(path: string, call: Call = {}) {
    const { upload, head } = open(path, call);
    upload.end(call.body);
    const { status, headers, stream } = await head;
    const bytes = await buffer(stream);
    return { status, headers, bytes, text: bytes.toString() };
  }

  /** Sends many requests, a few at a time. */
  async function sendAll(paths: string[], call?: Call) {
    const queue = [...paths];
    const worker = async () => {
      for (let path = queue.shift(); path !== undefined; path = queue.shift()) await send(path, call);
    };
    await Promise.all(Array.from({ length: 16 }, worker));
  }

  return { open, send, sendAll };
}

/** A bare TCP connection, for requests that no HTTP client would make. */
export async function connect(port: number) {
  const socket = net.connect(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  const closed = new Promise((resolve) => socket.once('close', resolve));
  const connection = { socket, received: '', closed };
  socket.on('data', (chunk) => {
    connection.received += chunk.toString('latin1');
  });
  await once(socket, 'connect');
  return connection;
}

/** Sends one request as raw text, asking the server to close, and returns all that came back. */
export async function sendRaw(port: number, requestLine: string, ...headers: string[]): Promise<string> {
  const connection = await connect(port);
  const host = headers.some((header) => header.startsWith('Host:')) ? [] : ['Host: test'];
  connection.socket.write([requestLine, ...host, ...headers, 'Connection: close', '', ''].join('\r\n'), 'latin1');
  await connection.closed;
  return connection.received;
}
