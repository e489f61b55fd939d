import assert from 'node:assert/strict';
import type { ChildProcess } from 'node:child_process';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { ask, CONNECTIONS, compile, Load, startMeasured, stop } from '../support/processes.js';
import type { Framework } from './apps.js';
import type { ContestantName, Usage } from './server.js';

/** What to run. */
export interface Entry {
  readonly framework: Framework;
  readonly contestant: ContestantName;
  /** Spreads the load over this many routes. Default: the one route. */
  readonly routes?: number;
  /** Node's flags, such as `--cpu-prof`. Default: none. */
  readonly flags?: readonly string[];
}

const PATHS_SCRIPT = fileURLToPath(new URL('paths.lua', import.meta.url));
let compiled: string | undefined;

/** A server process under measurement, with a StatsD receiver of its own. */
export class MeasuredServer {
  private readonly entry: Entry;
  private readonly child: ChildProcess;
  private readonly receiver: Socket;
  private port = 0;
  private timingsReceived = 0;

  private constructor(entry: Entry, receiver: Socket) {
    compiled ??= compile('requests/server.ts');
    const args = [entry.framework, entry.contestant, receiver.address().port, entry.routes ?? ''].map(String);
    this.entry = entry;
    this.child = startMeasured(compiled, args, entry.flags);
    this.receiver = receiver.on('message', (packet) => {
      for (let at = packet.indexOf('|ms'); at !== -1; at = packet.indexOf('|ms', at + 3)) this.timingsReceived++;
    });
  }

  static async start(entry: Entry): Promise<MeasuredServer> {
    const receiver = createSocket({ type: 'udp4', recvBufferSize: 16 << 20 }).bind(0, '127.0.0.1');
    await once(receiver, 'listening');
    const server = new MeasuredServer(entry, receiver);
    server.port = await server.ask();
    return server;
  }

  async ask<Value>(question?: 'usage' | 'memory' | 'recorded'): Promise<Value> {
    return (await ask<{ value: Value }>(this.child, question)).value;
  }

  /** Load on the server's routes. */
  load(): Load {
    const { routes } = this.entry;
    return new Load(this.port, '/users/42', ...(routes ? ['-s', PATHS_SCRIPT, '--', String(routes)] : []));
  }

  /** Loads the server with URLs that never repeat and match no route. Returns how many were answered. */
  async scan(milliseconds: number): Promise<number> {
    const load = new Load(this.port, '/', '-s', PATHS_SCRIPT, '--', 'unmatched');
    await load.run(milliseconds);
    return Number(/(\d+) requests in/.exec(await load.end())?.[1]);
  }

  /** Makes the StatsD back end go down. */
  closeReceiver(): void {
    this.receiver.close();
  }

  /** Fails unless the contestant echoed an ID and recorded every request that the app served. */
  async verify(): Promise<void> {
    const { contestant, framework, routes } = this.entry;
    const response = await fetch(`http://127.0.0.1:${this.port}${routes ? '/r0/42' : '/users/42'}`);
    assert.equal(await response.text(), '{"id":"42"}');
    assert.equal(response.headers.has('x-request-id'), contestant !== 'bare', `${contestant} and the ID header`);

    const { served } = await this.ask<Usage>('usage');
    const inProcess = await this.ask<number | null>('recorded');
    for (let waits = 0; inProcess === null && this.timingsReceived < served && waits < 20; waits++) await sleep(50);
    const recorded = inProcess ?? this.timingsReceived;
    // Only reqmeter claims to count the requests that wrk abandons when it ends.
    const mayMiss = contestant.startsWith('reqmeter') ? 0 : CONNECTIONS;
    const message = `${contestant} on ${framework} recorded ${recorded} of ${served} requests`;
    assert.ok(recorded <= served && recorded >= served - mayMiss, message);
  }

  async stop(): Promise<void> {
    this.receiver.unref();
    await stop(this.child);
  }
}
