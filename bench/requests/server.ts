// One measured server. Arguments: framework, contestant, the StatsD receiver's port, and optionally a number of routes.
import type { AddressInfo } from 'node:net';
import { APPS, type Framework, ROUTE, served } from './apps.js';
import type { SetUp } from './contestant.js';
import { floor } from './floor.js';
import { ourOtel, ourPrometheus, ourStatsd } from './ours.js';
import { otelPeer, prometheusPeers, statsdPeers } from './peers.js';

const CONTESTANTS = {
  bare: async () => ({ recorded: async () => served.count }),
  floor,
  'reqmeter prometheus': ourPrometheus,
  'reqmeter statsd': ourStatsd,
  'reqmeter otel': ourOtel,
  'peers prometheus': prometheusPeers,
  'peers statsd': statsdPeers,
  'peers otel': otelPeer,
} satisfies Record<string, SetUp>;

export type ContestantName = keyof typeof CONTESTANTS;

/** The answer to `'usage'`. */
export interface Usage {
  served: number;
  cpuMicroseconds: number;
}

const [framework, name, statsdPort, routeCount] = process.argv.slice(2);
const routes = routeCount ? Array.from({ length: Number(routeCount) }, (_, index) => `/r${index}/:id`) : [ROUTE];
const contestant = await (CONTESTANTS[name as ContestantName] as SetUp)(Number(statsdPort));
const server = await APPS[framework as Framework](contestant, routes);

const ANSWERS: Record<string, () => unknown> = {
  usage(): Usage {
    const { user, system } = process.cpuUsage();
    return { served: served.count, cpuMicroseconds: user + system };
  },
  memory() {
    globalThis.gc?.();
    globalThis.gc?.();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  },
  recorded: async () => (await contestant.recorded()) ?? null,
};

process.on('message', async (question: string) => process.send?.({ value: await ANSWERS[question]?.() }));
process.on('disconnect', () => process.exit());
// Connections idle while the other contestants have their turns.
server.keepAliveTimeout = 600_000;
server.listen(0, '127.0.0.1', () => process.send?.({ value: (server.address() as AddressInfo).port }));
