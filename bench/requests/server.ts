// One measured server. Its one argument is a `ServerPlan` as JSON.
import type { AddressInfo } from 'node:net';
import { APPS, type Blueprint, type Framework, ROUTE, served } from './apps.js';
import type { BackEnds } from './contestant.js';
import { CONTESTANTS, type ContestantName, type Listing } from './contestants.js';

/** What the app does besides answering. */
export type Shape = 'plain' | 'ten middlewares' | '100 awaits' | 'upstream call';

/** What to serve. */
export interface ServerPlan extends BackEnds {
  readonly framework: Framework;
  readonly contestant: ContestantName;
  /** Default: `'plain'`. */
  readonly shape?: Shape;
  /** Spreads the load over this many routes. Default: the one route. */
  readonly routes?: number;
}

/** The answer to `'usage'`. */
export interface Usage {
  served: number;
  cpuMicroseconds: number;
}

const plan: ServerPlan = JSON.parse(process.argv[2] ?? '');
const contestant = await (CONTESTANTS[plan.contestant] as Listing).setUp(plan);

function workFor(shape: Shape | undefined): Blueprint['work'] {
  if (shape === '100 awaits') {
    return async () => {
      for (let count = 0; count < 100; count++) await count;
    };
  }
  if (shape !== 'upstream call') return undefined;
  const call = contestant.upstreamCaller?.() ?? fetch;
  const url = `${plan.url}/upstream`;
  return async () => (await call(url)).text();
}

const server = await APPS[plan.framework](contestant, {
  routes: plan.routes ? Array.from({ length: plan.routes }, (_, index) => `/r${index}/:id`) : [ROUTE],
  middlewares: plan.shape === 'ten middlewares' ? 10 : 0,
  work: workFor(plan.shape),
});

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
server.listen(0, '127.0.0.1', () => process.send?.({ value: (server.address() as AddressInfo).port }));
