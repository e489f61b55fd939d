import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { Writable } from 'node:stream';
import { createMeter, type MeterOptions, type ReqmeterError, type Sink } from 'reqmeter';
import { type StatsdOptions, statsd } from 'reqmeter/statsd';
import { onTestFinished } from 'vitest';

/** A meter that collects its faults and is closed when the current test ends. */
export function meterWith<S extends Sink>(sink: S, options: MeterOptions = {}) {
  const faults: ReqmeterError[] = [];
  const meter = createMeter({ sinks: [sink], onError: (fault) => faults.push(fault), ...options });
  onTestFinished(() => meter.close({ timeoutMs: 200 }));
  return { meter, sink, faults };
}

/** A stream that keeps what it is given. `take` returns the lines since it was last called. */
export function lineCollector() {
  let text = '';
  const stream = new Writable({
    write(chunk, _encoding, done) {
      text += chunk;
      done();
    },
  });
  const take = () => {
    const lines = text.split('\n').slice(0, -1);
    text = '';
    return lines;
  };
  return { stream, take };
}

/** A meter with a StatsD sink that sends only when `lines` is called. */
export function capture(options: StatsdOptions = {}, meterOptions: MeterOptions = {}) {
  const { stream, take } = lineCollector();
  const made = meterWith(statsd({ stream, flushIntervalMs: 600_000, ...options }), meterOptions);
  return { ...made, lines: () => made.meter.flush().then(take) };
}

/** A UDP listener on loopback, closed when the current test ends. */
export async function udpReceiver(port = 0, host = '127.0.0.1') {
  const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4');
  const packets: string[] = [];
  socket.on('message', (packet) => packets.push(packet.toString()));
  await once(socket.bind(port, host), 'listening');
  let closing: Promise<unknown> | undefined;
  const close = async () => {
    closing ??= once(socket.close(), 'close');
    await closing;
  };
  onTestFinished(close);
  return { port: socket.address().port, packets, lines: () => packets.flatMap((packet) => packet.split('\n')), close };
}

/** A loopback UDP port that was free a moment ago. */
export async function freeUdpPort(): Promise<number> {
  const { port, close } = await udpReceiver();
  await close();
  return port;
}

/** A TCP or Unix socket listener, closed when the current test ends. A stalled one accepts and never reads. */
export async function streamReceiver({ port = 0, host = '127.0.0.1', path = '', stalled = false } = {}) {
  const chunks: Buffer[] = [];
  const sockets: Socket[] = [];
  const server = createServer({ pauseOnConnect: stalled }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    if (!stalled) socket.on('data', (chunk) => chunks.push(chunk));
  });
  await once(server.listen(path ? { path } : { port, host }), 'listening');
  const close = () =>
    new Promise<void>((resolve) => {
      server.close(() => resolve());
      for (const socket of sockets) socket.destroy();
    });
  onTestFinished(close);
  const bytes = () => Buffer.concat(chunks);
  const lines = () => bytes().toString().split('\n').slice(0, -1);
  return { port: (server.address() as { port: number }).port, sockets, bytes, lines, close };
}

/** A loopback port that refuses callers. It is held until the current test ends, so that no other test can take it. */
export async function refusingPort(protocol: 'udp' | 'tcp'): Promise<number> {
  if (protocol === 'udp') {
    // A connected socket hears only its peer.
    const socket = createSocket('udp4');
    onTestFinished(() => void socket.close());
    await once(socket.bind(0, '127.0.0.1'), 'listening');
    socket.connect(socket.address().port, '127.0.0.1');
    await once(socket, 'connect');
    return socket.address().port;
  }
  // The calling end of a connection has a port, and does not listen on it.
  const { port } = await streamReceiver();
  const socket = connect({ host: '127.0.0.1', port, localAddress: '127.0.0.1' }).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket.localPort as number;
}
