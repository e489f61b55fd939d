import { median, printTable, withSpread } from '../support/report.js';
import type { Framework } from './apps.js';
import { MeasuredServer } from './measured-server.js';
import { added, race } from './race.js';
import type { ContestantName } from './server.js';

/** What the command line chose. */
export interface Choices {
  readonly frameworks: readonly Framework[];
  readonly sinks: readonly Sink[];
  readonly rounds: number;
  readonly flags: readonly string[];
}

export const SINKS = ['prometheus', 'statsd', 'otel'] as const;
type Sink = (typeof SINKS)[number];

/** A ratio to a cost of zero or less means nothing. */
function ratio(cost: number, other: number): string {
  return other > 0 ? (cost / other).toFixed(2) : '-';
}

/** CPU per request, beside the floor and the peers. */
export async function requests({ frameworks, sinks, rounds, flags }: Choices): Promise<void> {
  const rows: string[][] = [];
  for (const framework of frameworks) {
    const names: ContestantName[] = [
      'bare',
      'floor',
      ...sinks.flatMap((sink) => [`reqmeter ${sink}`, `peers ${sink}`] as const),
    ];
    const [bare = [], ...others] = await race(
      names.map((contestant) => ({ framework, contestant, flags })),
      rounds,
    );
    const [floor = [], ...pairs] = others.map((result) => added(result, bare));
    for (const [index, sink] of sinks.entries()) {
      const [ours = [], peers = []] = pairs.slice(index * 2);
      const ratios = [peers, floor].map((other) => ratio(median(ours), median(other)));
      rows.push([
        framework,
        sink,
        median(bare).toFixed(1),
        ...[floor, ours, peers].map((each) => withSpread(each, 1)),
        ...ratios,
      ]);
    }
  }
  console.log('CPU microseconds per request. The floor, reqmeter and the peers are added to the bare app.\n');
  printTable(['Framework', 'Sink', 'Bare', 'Floor', 'reqmeter', 'Peers', 'Of peers', 'Of floor'], rows);
}

/** Whether the cost grows with the number of routes. Fastify's own router is flat, so it hides nothing. */
export async function routes({ rounds, flags }: Choices): Promise<void> {
  const rows: (string | number)[][] = [];
  for (const routes of [10, 2000]) {
    const names: ContestantName[] = ['bare', 'floor', 'reqmeter prometheus', 'reqmeter statsd'];
    const [bare = [], ...others] = await race(
      names.map((contestant) => ({ framework: 'fastify', contestant, routes, flags })),
      rounds,
    );
    rows.push([routes, median(bare).toFixed(1), ...others.map((result) => withSpread(added(result, bare), 1))]);
  }
  console.log('CPU microseconds per request on Fastify, with the load spread evenly over the routes.\n');
  printTable(['Routes', 'Bare', 'Floor', 'reqmeter, Prometheus', 'reqmeter, StatsD'], rows);
}

/** Whether memory grows over a million requests for distinct unmatched URLs, with the StatsD server down. */
export async function memory(): Promise<void> {
  const rows: (string | number)[][] = [];
  for (const contestant of ['reqmeter prometheus', 'reqmeter statsd'] as const) {
    const server = await MeasuredServer.start({ framework: 'fastify', contestant });
    server.closeReceiver();
    const megabytes: string[] = [];
    let answered = 0;
    for (const checkpoint of [100_000, 500_000, 1_000_000]) {
      while (answered < checkpoint) answered += await server.scan(2000);
      megabytes.push(((await server.ask<number>('memory')) / 1e6).toFixed(2));
    }
    await server.stop();
    rows.push([contestant, ...megabytes]);
  }
  console.log('Megabytes of heap and buffers after garbage collection, by requests so far.\n');
  printTable(['Contestant', '100,000', '500,000', '1,000,000'], rows);
}
