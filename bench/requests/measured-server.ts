import assert from 'node:assert/strict';
import type { ChildProcess } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { CONNECTIONS, Load } from '../support/load.js';
import { ask, compile, LineCounter, startMeasured, stop } from '../support/processes.js';
import { type BackEnds, PAGE_TOKEN } from './contestant.js';
import { CONTESTANTS, type Listing } from './contestants.js';
import type { ServerPlan, Usage } from './server.js';
import { StandIns } from './stand-ins.js';

/** What to run. */
export interface Entry extends Omit<ServerPlan, keyof BackEnds> {
  /** Node's flags, such as `--cpu-prof`. Default: none. */
  readonly flags?: readonly string[];
  /** Leaves the size of the young generation to V8. Default: `false`. */
  readonly hasDefaultHeap?: boolean;
}

const script = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
/** With steady.lua, which waits 8 ms on average, these make about 1,000 requests a second. */
const STEADY_CONNECTIONS = 8;
/** Requests that wrk may abandon before they reach a handler, and that a contestant may still count. */
const ABANDONED = CONNECTIONS + STEADY_CONNECTIONS;

/**
 * V8 sizes its young generation by what survived start-up, and a larger one misses the CPU's caches more. Left alone,
 * that would charge each request for the amount of code that a contestant loads.
 */
const SAME_HEAP = ['--min-semi-space-size=8', '--max-semi-space-size=8'];

let compiled: string | undefined;

/** A server process under measurement, with back ends of its own. */
export class MeasuredServer {
  readonly standIns: StandIns;
  private readonly entry: Entry;
  private readonly listing: Listing;
  private readonly log: LineCounter | undefined;
  private readonly child: ChildProcess;
  private port = 0;

  private constructor(entry: Entry, standIns: StandIns, backEnds: BackEnds) {
    compiled ??= compile('requests/server.ts');
    this.entry = entry;
    this.listing = CONTESTANTS[entry.contestant];
    this.standIns = standIns;
    this.log = this.listing.logs ? new LineCounter() : undefined;
    const { runFlags } = this.listing;
    const page = ['--dashboard', new URL(backEnds.spareUrl).port, '--dashboard-token', PAGE_TOKEN];
    this.child = startMeasured(compiled, [JSON.stringify({ ...entry, ...backEnds })], {
      flags: [...(entry.hasDefaultHeap ? [] : SAME_HEAP), ...(entry.flags ?? [])],
      stdout: this.log?.input,
      runFlags: runFlags && [...page, ...runFlags],
    });
  }

  static async start(entry: Entry): Promise<MeasuredServer> {
    const standIns = new StandIns();
    const server = new MeasuredServer(entry, standIns, await standIns.open());
    server.port = await server.ask();
    return server;
  }

  async ask<Value>(question?: 'usage' | 'memory' | 'recorded'): Promise<Value> {
    return (await ask<{ value: Value }>(this.child, question)).value;
  }

  /** As much load on the server's routes as it can take. */
  saturate(): Load {
    const { routes } = this.entry;
    return new Load(this.port, CONNECTIONS, ...(routes ? [script('paths.lua'), String(routes)] : []));
  }

  /** About 1,000 requests a second, at random moments. */
  loadSteadily(): Load {
    return new Load(this.port, STEADY_CONNECTIONS, script('steady.lua'));
  }

  /** Loads the server with URLs that never repeat and match no route. Returns how many were answered. */
  async scan(milliseconds: number): Promise<number> {
    const load = new Load(this.port, CONNECTIONS, script('paths.lua'), 'unmatched');
    await sleep(milliseconds);
    return Number(/(\d+) requests in/.exec(await load.end())?.[1]);
  }

  /** Stops the server, and fails unless the contestant did its whole job for every request that the app served. */
  async verifyAndStop(): Promise<void> {
    const { contestant, framework, routes, shape } = this.entry;
    const { echoesId = true, traces } = this.listing;
    const { standIns } = this;
    const response = await fetch(`http://127.0.0.1:${this.port}${routes ? '/r0/42' : '/users/42'}`);
    assert.equal(await response.text(), '{"id":"42"}');
    assert.equal(response.headers.has('x-request-id'), echoesId, `${contestant} and the ID header`);

    const { served } = await this.ask<Usage>('usage');
    const inProcess = await this.ask<number | null>('recorded');
    for (let waits = 0; inProcess === null && standIns.reported < served && waits < 20; waits++) await sleep(50);
    await this.stop();
    // The others miss the requests that wrk abandons, and pino its last lines. An agent may shed spans under load.
    const mayMiss = contestant.startsWith('reqmeter') ? 0 : served * (traces ? 0.5 : 0.01);
    // An agent also makes traces that are no request's, as for a database connection.
    const mayAdd = ABANDONED + (traces ? served * 0.01 : 0);
    const check = (what: string, count: number): void =>
      assert.ok(
        count <= served + mayAdd && count >= served - mayMiss,
        `${contestant} on ${framework} ${what} ${count} of ${served} requests`,
      );
    check('recorded', inProcess ?? standIns.reported);
    if (this.log) check('logged', await this.log.end());
    if (shape === 'upstream call' && contestant !== 'bare') check('sent the ID for', standIns.upstreamCallsWithId);
  }

  async stop(): Promise<void> {
    await stop(this.child);
  }
}
