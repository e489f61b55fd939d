import { startDatabases } from '../../test/support/databases.js';
import { printTable } from '../support/report.js';
import { installAgents } from './agents.js';
import type { Framework } from './apps.js';
import { compare, type Heat, type Pairing } from './compare.js';
import { MeasuredServer } from './measured-server.js';
import type { Pace } from './race.js';

/** What the command line chose. */
export interface Choices {
  readonly frameworks: readonly Framework[];
  readonly pace: Pace;
  readonly flags: readonly string[];
}

const PROMETHEUS: Pairing = { job: 'Prometheus', ours: 'reqmeter prometheus', theirs: 'peers prometheus' };
const STATSD: Pairing = { job: 'StatsD', ours: 'reqmeter statsd', theirs: 'peers statsd' };
const LOG: Pairing = { job: 'Prometheus and log', ours: 'reqmeter log', theirs: 'peers log' };

function onEach({ frameworks, flags }: Choices, heat: Omit<Heat, 'framework'>): Heat[] {
  return frameworks.map((framework) => ({ ...heat, framework, flags }));
}

/** CPU per request under full load, beside the floor and the peers. */
export function requests(choices: Choices): Promise<void> {
  const heats = onEach(choices, { pairings: [PROMETHEUS, STATSD, LOG], withFloor: true });
  return compare('Under full load.', heats, choices.pace);
}

/** The same for a server that is mostly idle. More contestants than these would fill the core. */
export function steady(choices: Choices): Promise<void> {
  const heats = onEach(choices, { pairings: [PROMETHEUS, LOG] });
  return compare('At 1,000 requests a second.', heats, { ...choices.pace, isSteady: true });
}

/** Whether the cost grows with the number of middlewares. */
export function middlewares(choices: Choices): Promise<void> {
  const heats = onEach(choices, { shape: 'ten middlewares', pairings: [PROMETHEUS] });
  return compare(
    'With ten middlewares.',
    heats.filter(({ framework }) => framework !== 'http'),
    choices.pace,
  );
}

/** A handler that calls an upstream, which is timed and gets the ID. `fetch` takes long to warm up. */
export function upstream({ pace, flags }: Choices): Promise<void> {
  const heat: Heat = { framework: 'fastify', shape: 'upstream call', pairings: [PROMETHEUS], flags };
  return compare('With a call to an upstream.', [heat], { ...pace, warmUpSeconds: pace.warmUpSeconds * 2 });
}

/** What the context costs a handler with many promises, against fastify-metrics, which has none. */
export function awaits({ pace, flags }: Choices): Promise<void> {
  const theirs = 'peers prometheus alone';
  const pairings: Pairing[] = [
    { job: 'Default', ours: 'reqmeter prometheus', theirs },
    { job: 'context: false', ours: 'reqmeter no context', theirs },
  ];
  return compare(
    'Against fastify-metrics alone.',
    [{ framework: 'fastify', shape: '100 awaits', pairings, flags }],
    pace,
  );
}

/** Other ways to use reqmeter, against its middleware with Prometheus. */
export function ways(choices: Choices): Promise<void> {
  const pairings: Pairing[] = [
    { job: 'The preload', ours: 'reqmeter preload', theirs: 'reqmeter prometheus' },
    { job: 'otlp()', ours: 'reqmeter otlp', theirs: 'reqmeter prometheus' },
    { job: 'otel()', ours: 'reqmeter otel', theirs: 'reqmeter prometheus' },
  ];
  return compare('Against the middleware with prometheus().', onEach(choices, { pairings }), choices.pace);
}

/** `reqmeter run` on a handler that calls a real PostgreSQL or Redis, against the tracing agents. */
export async function databases({ pace, flags }: Choices): Promise<void> {
  installAgents();
  const pairings: Pairing[] = [
    { job: 'Against OpenTelemetry', ours: 'reqmeter run', theirs: 'otel agent' },
    { job: 'Against dd-trace', ours: 'reqmeter run', theirs: 'dd-trace' },
    { job: 'No findings, against dd-trace', ours: 'reqmeter run, no findings', theirs: 'dd-trace' },
  ];
  const ports = { pg: 0, redis: 0 };
  const stop = await startDatabases(ports);
  const heats: Heat[] = [
    { framework: 'express', shape: 'five pg queries', databasePort: ports.pg, pairings, flags },
    { framework: 'express', shape: 'five pg queries', databasePort: ports.pg, pairings, flags, hasLargeHeap: true },
    { framework: 'express', shape: 'five Redis commands', databasePort: ports.redis, pairings, flags },
  ];
  await compare("Under reqmeter run, with the command's own CPU.", heats, pace).finally(stop);
}

/** The first suite's Prometheus column, with the young generation at the size that V8 picks. */
export function heap(choices: Choices): Promise<void> {
  const heats = onEach(choices, { pairings: [PROMETHEUS], hasDefaultHeap: true });
  return compare("With V8's default heap.", heats, choices.pace);
}

/** reqmeter with its log and dashboard, against the tracing agents. */
export function agents({ pace, flags }: Choices): Promise<void> {
  installAgents();
  const ours = 'reqmeter log dashboard';
  const pairings: Pairing[] = [
    { job: 'Against OpenTelemetry', ours, theirs: 'otel agent' },
    { job: 'Against dd-trace', ours, theirs: 'dd-trace' },
  ];
  return compare('With Prometheus, the log and the dashboard.', [{ framework: 'express', pairings, flags }], pace);
}

/** Whether the cost grows with the number of routes. Fastify's own router is flat, so it hides nothing. */
export function routes({ pace, flags }: Choices): Promise<void> {
  const heat: Heat = { framework: 'fastify', routes: 2000, pairings: [PROMETHEUS], withFloor: true, flags };
  return compare('With the load spread evenly over many routes.', [heat], pace);
}

/** Whether memory grows over a million requests for distinct unmatched URLs, with the StatsD server down. */
export async function memory(): Promise<void> {
  const rows: (string | number)[][] = [];
  for (const contestant of ['reqmeter prometheus', 'reqmeter statsd'] as const) {
    const server = await MeasuredServer.start({ framework: 'fastify', contestant });
    server.standIns.closeStatsd();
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
