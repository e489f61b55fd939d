// One measured server. Its one argument is a `ServerPlan` as JSON.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { APPS, type Blueprint, type Framework, ROUTE, served } from './apps.js';
import type { BackEnds } from './contestant.js';
import { CONTESTANTS, type ContestantName, type Listing } from './contestants.js';

/** What the app does besides answering. */
export type Shape =
  'plain' | 'ten middlewares' | '100 awaits' | 'upstream call' | 'five pg queries' | 'five Redis commands';

/** What to serve. */
export interface ServerPlan extends BackEnds {
  readonly framework: Framework;
  readonly contestant: ContestantName;
  /** Default: `'plain'`. */
  readonly shape?: Shape;
  /** Spreads the load over this many routes. Default: the one route. */
  readonly routes?: number;
  /** Keeps 100 MB of objects alive, as a larger app would. Default: `false`. */
  readonly hasLargeHeap?: boolean;
  /** For a shape that calls a database. */
  readonly databasePort?: number;
}

/** The answer to `'usage'`. */
export interface Usage {
  served: number;
  cpuMicroseconds: number;
}

const plan: ServerPlan = JSON.parse(process.argv[2] ?? '');
const listing: Listing = CONTESTANTS[plan.contestant];
const contestant = await listing.setUp(plan);
// The agents see `require`, and would need a loader to see `import`.
const require = createRequire(import.meta.url);

/** Each call differs from the others, so that they are no finding. */
function fiveCalls(calls: readonly (() => Promise<unknown>)[]): Blueprint['work'] {
  return async () => {
    for (const call of calls) await call();
  };
}

function pgWork(port: number | undefined): Blueprint['work'] {
  const pool = new (require('pg').Pool)({ host: '127.0.0.1', port, user: 'app', database: 'postgres' });
  return fiveCalls([...'abcde'].map((column) => () => pool.query(`SELECT $1::int AS ${column}`, [42])));
}

function redisWork(port: number | undefined): Blueprint['work'] {
  const redis = new (require('ioredis'))({ host: '127.0.0.1', port });
  return fiveCalls(['get', 'exists', 'ttl', 'strlen', 'type'].map((command) => () => redis[command]('user:42')));
}

/** What `reqmeter run` itself has used, which serves the page for this process. Linux counts it in hundredths of a second. */
function commandMicroseconds(): number {
  const [user, system] = readFileSync(`/proc/${process.ppid}/stat`, 'utf8').split(') ')[1]?.split(' ').slice(11) ?? [];
  return (Number(user) + Number(system)) * 10_000;
}

function workFor(shape: Shape | undefined): Blueprint['work'] {
  if (shape === '100 awaits') {
    return async () => {
      for (let count = 0; count < 100; count++) await count;
    };
  }
  if (shape === 'five pg queries') return pgWork(plan.databasePort);
  if (shape === 'five Redis commands') return redisWork(plan.databasePort);
  if (shape !== 'upstream call') return undefined;
  const call = contestant.upstreamCaller?.() ?? fetch;
  const url = `${plan.url}/upstream`;
  return async () => (await call(url)).text();
}

if (plan.hasLargeHeap) Object.assign(globalThis, { kept: Array.from({ length: 2_500_000 }, (_, id) => ({ id })) });

const server = await APPS[plan.framework](contestant, {
  routes: plan.routes ? Array.from({ length: plan.routes }, (_, index) => `/r${index}/:id`) : [ROUTE],
  middlewares: plan.shape === 'ten middlewares' ? 10 : 0,
  work: workFor(plan.shape),
});

const ANSWERS: Record<string, () => unknown> = {
  usage(): Usage {
    const { user, system } = process.cpuUsage();
    return { served: served.count, cpuMicroseconds: user + system + (listing.runFlags ? commandMicroseconds() : 0) };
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
server.listen(0, '127.0.0.1', () => process.send?.({ value: (server.address() as AddressInfo).port }));
