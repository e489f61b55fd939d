// Receivers that can be made to fail. They know transports, not formats.
import { createSocket, type Socket as DatagramSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer as createHttpServer, type IncomingMessage } from 'node:http';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onLines } from '../lines.js';
import { HOST } from '../protocol.js';

/** `stop` reads what was already sent, `crash` resets its connections, and `stall` stays open but reads nothing. */
export type Fault = 'stop' | 'crash' | 'stall';

export interface Receiver {
  /** Chosen by the first `start`, and kept. */
  readonly port: number;
  /** Starts, restarts or resumes. */
  start(): Promise<void>;
  fail(fault: Fault): void;
}

/** Takes lines over UDP. A sender cannot tell a stalled socket from a working one, so a stall discards datagrams. */
export class DatagramReceiver implements Receiver {
  port = 0;
  private socket: DatagramSocket | undefined;
  private stalled = false;

  constructor(private readonly take: (line: string) => void) {}

  async start(): Promise<void> {
    this.stalled = false;
    if (this.socket) return;
    this.socket = createSocket({ type: 'udp4', recvBufferSize: 4 * 2 ** 20 }).on('message', (datagram) => {
      if (!this.stalled) for (const line of datagram.toString().split('\n')) this.take(line);
    });
    await once(this.socket.bind(this.port, HOST), 'listening');
    this.port = this.socket.address().port;
  }

  fail(fault: Fault): void {
    this.stalled = fault === 'stall';
    if (this.stalled) return;
    this.socket?.close();
    this.socket = undefined;
  }
}

abstract class StreamReceiver implements Receiver {
  port = 0;
  protected stalled = false;
  protected readonly sockets = new Set<Socket>();

  constructor(protected readonly server: Server) {
    server.on('connection', (socket) => {
      this.sockets.add(socket);
      socket.on('error', () => {}).once('close', () => this.sockets.delete(socket));
    });
  }

  async start(): Promise<void> {
    if (this.stalled) this.resume();
    this.stalled = false;
    if (this.server.listening) return;
    await once(this.server.listen(this.port, HOST), 'listening');
    this.port = (this.server.address() as AddressInfo).port;
  }

  fail(fault: Fault): void {
    this.stalled = fault === 'stall';
    if (!this.stalled) this.server.close();
    for (const socket of this.sockets) {
      if (fault === 'stall') socket.pause();
      else if (fault === 'stop') socket.end();
      else if (socket.writable) socket.resetAndDestroy();
      else socket.destroy();
    }
  }

  protected abstract resume(): void;
}

/** Takes lines over TCP. */
export class LineReceiver extends StreamReceiver {
  constructor(take: (line: string) => void) {
    super(createServer());
    this.server.on('connection', (socket) => {
      onLines(socket, take);
      if (this.stalled) socket.pause();
    });
  }

  protected resume(): void {
    for (const socket of this.sockets) socket.resume();
  }
}

/** Takes whole request bodies over HTTP. Requests that meet a stall are never answered. */
export class BodyReceiver extends StreamReceiver {
  constructor(take: (body: Buffer, req: IncomingMessage) => void) {
    super(
      createHttpServer(async (req, res) => {
        const body = this.stalled ? undefined : await buffer(req).catch(() => undefined);
        if (body === undefined) return;
        take(body, req);
        res.end();
      }),
    );
  }

  protected resume(): void {
    for (const socket of this.sockets) socket.destroy();
  }
}
