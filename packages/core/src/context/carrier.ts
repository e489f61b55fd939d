import type { Context } from './context.js';

/** Where Node's request keeps what follows it. Registered, so that every copy of reqmeter finds the same one. */
export const FOLLOWER: unique symbol = Symbol.for('reqmeter.context');

interface Follower {
  readonly context: Context;
}

interface Carrier {
  [FOLLOWER]?: Follower;
  /** Fastify's request and reply. */
  raw?: Carrier;
  /** Koa's context, and any response. */
  req?: Carrier;
}

/** What follows a request or response of Node or any framework, or a Koa context. */
export function followerOf(req: object): Follower | undefined {
  const carrier = req as Carrier;
  return carrier[FOLLOWER] ?? carrier.raw?.[FOLLOWER] ?? carrier.req?.[FOLLOWER] ?? carrier.raw?.req?.[FOLLOWER];
}
